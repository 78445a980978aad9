// Reads the results of a SARIF 2.1 log.
import { isSarifLog } from "../../schemas/index.ts";
import type {
  Replacement,
  SarifFile,
  SarifRegion,
  SarifResult,
  SarifRule,
  SarifRun,
  StoredFinding,
} from "../../schemas/index.ts";
import { LIMITS } from "../limits.ts";
import { Refusal } from "../refusal.ts";
import { mapInSlices } from "../slices.ts";
import { lastMistake } from "../text/schema-errors.ts";
import { type Place, placesOf, uriOf } from "./paths.ts";

const RULE_CHARACTERS = 200;
const REGION_KEYS = [
  "startLine",
  "startColumn",
  "endLine",
  "endColumn",
  "charOffset",
  "charLength",
  "byteOffset",
  "byteLength",
] as const;

type Locate = (file: SarifFile | undefined) => Place | undefined;

export function sarifRuns(log: unknown): SarifRun[] {
  const hint = "send the tool's whole output in the format SARIF 2.1.0, as an object";
  const { version } = (log ?? {}) as { version?: unknown };
  if (typeof version === "string" && !/^2\.1(\.|$)/.test(version))
    throw new Refusal("invalid-request", `the SARIF log has version ${version.slice(0, 40)}, not 2.1`, hint);
  if (!isSarifLog(log))
    throw new Refusal("invalid-request", `the SARIF log is not valid: ${lastMistake(isSarifLog).cause}`, hint);
  return log.runs ?? [];
}

function isReported({ kind, baselineState, suppressions }: SarifResult): boolean {
  const isSuppressed = suppressions?.length && suppressions.every(({ status = "accepted" }) => status === "accepted");
  return kind !== "pass" && kind !== "notApplicable" && baselineState !== "absent" && !isSuppressed;
}

/** ESLint tells of a file that it cannot parse in a notification, not in a result. */
function resultsOf({ results, invocations = [] }: SarifRun): SarifResult[] {
  const notifications = invocations.flatMap((each) => [
    ...(each.toolConfigurationNotifications ?? []),
    ...(each.toolExecutionNotifications ?? []),
  ]);
  return [...(results ?? []).filter(isReported), ...notifications.filter(({ level }) => level === "error")];
}

function ruleFinder({ tool }: SarifRun): (result: SarifResult) => SarifRule | undefined {
  const rules = [...(tool?.extensions ?? []), tool?.driver].flatMap((component) => component?.rules ?? []);
  const byId = new Map(rules.map((rule) => [rule.id, rule]));
  return ({ ruleId, ruleIndex, rule }) => {
    const component = tool?.extensions?.[rule?.toolComponent?.index ?? -1] ?? tool?.driver;
    return component?.rules?.[ruleIndex ?? rule?.index ?? -1] ?? byId.get(ruleId ?? rule?.id ?? "");
  };
}

const isGcc = ({ tool }: SarifRun): boolean => !!tool?.driver?.name?.startsWith("GNU ");

function messageOf(run: SarifRun, { message }: SarifResult, rule: SarifRule | undefined): string {
  const { id = "", arguments: values } = message;
  const shared = rule?.messageStrings?.[id] ?? run.tool?.driver?.globalMessageStrings?.[id];
  const most = LIMITS.findingCharacters;
  const template = (message.text ?? shared?.text ?? message.markdown ?? id).slice(0, most + 1);
  let room = most;
  const fill = (mark: string, at?: string): string => {
    const value = at === undefined ? mark[0]! : (values?.[Number(at)] ?? mark).slice(0, Math.max(0, room));
    room -= value.length;
    return value;
  };
  // Braces are to be doubled in any message, but most tools that give no arguments leave them as they are.
  const text = values || isGcc(run) ? template.replace(/\{\{|\}\}|\{(\d+)\}/g, fill) : template;
  return text.length > most ? `${text.slice(0, most - 1)}…` : text;
}

function levelOf({ level, kind = "fail" }: SarifResult, rule: SarifRule | undefined): StoredFinding["level"] {
  const given = level ?? (kind === "fail" ? (rule?.defaultConfiguration?.level ?? "warning") : "none");
  return given === "error" || given === "warning" ? given : "note";
}

const regionOf = (region: SarifRegion): SarifRegion =>
  Object.fromEntries(REGION_KEYS.flatMap((key) => ((region[key] ?? -1) >= 0 ? [[key, region[key]]] : [])));

/** GCC and ESLint do not say, and GCC counts in a way of its own. */
function unitOf(run: SarifRun): Replacement["unit"] {
  const { columnKind, tool } = run;
  if (columnKind) return columnKind === "utf16CodeUnits" ? "utf-16" : "code-point";
  if (isGcc(run)) return "cell";
  return tool?.driver?.name === "ESLint" ? "utf-16" : undefined;
}

/** The first of a result's fixes, if all of it is text for files of the commit. */
function fixOf(run: SarifRun, { fixes }: SarifResult, locate: Locate): Replacement[] | undefined {
  const fix: Replacement[] = [];
  for (const { artifactLocation, replacements } of fixes?.[0]?.artifactChanges ?? []) {
    const place = locate(artifactLocation);
    for (const { deletedRegion, insertedContent = { text: "" } } of replacements) {
      const { text = insertedContent.binary === undefined ? "" : undefined } = insertedContent;
      if (!place || place.outside || text === undefined || text.length > LIMITS.fixCharacters) return undefined;
      fix.push({ path: place.path, region: regionOf(deletedRegion), unit: unitOf(run), suggestion: text });
    }
  }
  return fix.length > 0 ? fix : undefined;
}

const filesOf = ({ locations, fixes }: SarifResult): (SarifFile | undefined)[] => [
  locations?.[0]?.physicalLocation?.artifactLocation,
  ...(fixes?.[0]?.artifactChanges ?? []).map(({ artifactLocation }) => artifactLocation),
];

/** What a log needs to know of the commit that it is about. */
export interface Tested {
  hasFile(path: string): Promise<boolean>;
  /** The line that a region starts on, for one that is given by an offset. */
  lineOf(path: string, region: SarifRegion): Promise<number | undefined>;
}

async function findingsOfRun(run: SarifRun, results: SarifResult[], tested: Tested): Promise<StoredFinding[]> {
  const uris = new Set(results.flatMap(filesOf).flatMap((file) => uriOf(run, file) ?? []));
  const places = await placesOf([...uris], (path) => tested.hasFile(path));
  const locate: Locate = (file) => places.get(uriOf(run, file) ?? "");
  const ruleOf = ruleFinder(run);
  const hasOwnTabs = run.invocations?.some((each) => each.arguments?.some((word) => /^-ftabstop=(?!8$)/.test(word)));
  return mapInSlices(results, async (result) => {
    const { artifactLocation, region } = result.locations?.[0]?.physicalLocation ?? {};
    const place = locate(artifactLocation);
    const line =
      region?.startLine || (place && region && !place.outside ? await tested.lineOf(place.path, region) : undefined);
    const rule = ruleOf(result);
    // A region that ends before a line's first column holds nothing of that line.
    const endLine = (region?.endLine ?? 0) - Number(region?.endColumn === 1);
    return {
      ...place,
      line: place && line,
      endLine: place && line && endLine > line ? endLine : undefined,
      level: levelOf(result, rule),
      rule: (result.ruleId ?? result.rule?.id ?? rule?.id)?.slice(0, RULE_CHARACTERS),
      message: messageOf(run, result, rule),
      fix: hasOwnTabs ? undefined : fixOf(run, result, locate),
    };
  });
}

/** Refuses a log that is not SARIF 2.1, or that has too many results. */
export async function findingsIn(log: unknown, tested: Tested): Promise<StoredFinding[]> {
  const runs = sarifRuns(log).map((run) => ({ run, results: resultsOf(run) }));
  const count = runs.reduce((sum, { results }) => sum + results.length, 0);
  if (count > LIMITS.findings) {
    const cause = `the SARIF log has ${count} results; the limit is ${LIMITS.findings}`;
    throw new Refusal("too-large", cause, "turn some rules off, or report parts of it under several contexts");
  }
  return (await mapInSlices(runs, ({ run, results }) => findingsOfRun(run, results, tested))).flat();
}
