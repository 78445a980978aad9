// What one of Gerrit's submit requirements asks for.
import { type ConfigSection, valueIn, valuesIn } from "../../git/config-syntax.ts";
import { VOTE_LABEL } from "../../text/labels.ts";
import { isTranslatable } from "./permissions.ts";

/** A label whose highest value is needed, or with no label, resolved threads. */
export interface Demand {
  label?: string;
  /** Of how many people. Default: one. */
  count?: number;
  /** Default: all branches. */
  regions?: string[];
}

export const fullPattern = (branch: string): string => (/^(\^|refs\/)/.test(branch) ? branch : `refs/heads/${branch}`);

const THREADS = "-has:unresolved";
const APPROVAL = /^label:([\w-]+?)(?:=MAX|(?:>=?|=)?\+[1-9]|>=?\d|=[1-9])/i;
const EXACT = /^(label:[\w-]+=MAX(,user=non_(uploader|contributor))?|-has:unresolved|is:true)$/i;
const VETO = /^-label:([\w-]+)=MIN$/i;

function demandOf(term: string): Demand | undefined {
  if (term === THREADS) return {};
  const label = APPROVAL.exec(term)?.[1];
  const [, relation, count] = /,count(>=|>|=)(\d)/.exec(term) ?? [];
  return label ? { label, count: count ? Number(count) + (relation === ">" ? 1 : 0) : undefined } : undefined;
}

/** Each approval that an expression names is asked for, so that one which is not understood lets no more land. */
function readExpression(expression: string): { demands: Demand[]; lost: string[] } {
  const plain = expression.replace(/\bNOT\s+/g, "-").replaceAll('"', "");
  const terms = plain
    .replace(/-\([^()]*\)/g, " ")
    .split(/[\s()]+/)
    .filter((term) => !/^(AND|OR|)$/i.test(term));
  const demands = terms.flatMap((term) => demandOf(term) ?? []);
  if (/\bOR\b|-\(/i.test(plain)) return { demands, lost: [`submittableIf = ${expression}`] };
  // A check that is not required blocks nothing.
  const blocking = [VOTE_LABEL, ...demands.flatMap(({ label }) => label ?? [])].map((label) => label.toLowerCase());
  const isKept = (term: string): boolean =>
    EXACT.test(term) || blocking.includes(VETO.exec(term)?.[1]?.toLowerCase() ?? "");
  return { demands, lost: terms.filter((term) => !isKept(term)).map((term) => `submittableIf = … ${term}`) };
}

/** `lost` are the parts that have no exact counterpart. */
export function readRequirement(section: ConfigSection): { demands: Demand[]; lost: string[] } {
  const applicable = valueIn(section, "applicableIf")?.trim() ?? "";
  if (applicable === "is:false") return { demands: [], lost: [] };
  const branch = /^branch:"?([^\s"]+)"?$/.exec(applicable)?.[1];
  const regions = branch && isTranslatable(branch) ? [fullPattern(branch)] : undefined;
  const isGeneral = /^(|is:true|has:unresolved|-branch:"?refs\/meta\/config"?)$/.test(applicable);
  const { demands, lost } = readExpression(valueIn(section, "submittableIf")?.trim() ?? "");
  return {
    demands: demands.map((demand) => ({ ...demand, regions })),
    lost: [
      ...(regions || isGeneral ? [] : [`applicableIf = ${applicable} (it is asked everywhere)`]),
      ...valuesIn(section, "overrideIf").map((text) => `overrideIf = ${text}`),
      ...lost,
    ],
  };
}
