import { parentPort } from "node:worker_threads";
import { LuaFactory, LuaLibraries } from "wasmoon";
import { LIMITS } from "../limits.ts";
import { messageOf } from "../refusal.ts";
import type { LuaJob, LuaVerdict } from "./lua.ts";

/** The script sees only this table of globals, and no JavaScript object: facts go in as Lua source, answers as text. */
const SANDBOX = `
local script, review = ...
local answers = {}
local function answer(kind)
  return function(text)
    if #answers < 200 then answers[#answers + 1] = kind .. tostring(text):sub(1, 1000):gsub("%c", " ") end
  end
end
string.dump = nil
local globals = { review = review, block = answer("b"), suggest = answer("s"), string = string, table = table, math = math, utf8 = utf8 }
for name in ("assert error ipairs next pairs pcall select tonumber tostring type"):gmatch("%S+") do globals[name] = _G[name] end
math.randomseed(0)
local run, failure = load(script, "@rules.lua", "t", globals)
if run then
  local ok, cause = pcall(run)
  if not ok then failure = tostring(cause) end
end
if failure then return "e" .. failure:sub(1, 1000) end
return table.concat(answers, "\\n")
`;

function literal(value: unknown): string {
  if (typeof value === "string")
    return `"${Buffer.from(value)
      .toString("latin1")
      .replace(/[^ !#-[\]-~]/g, (char) => `\\x${char.charCodeAt(0).toString(16).padStart(2, "0")}`)}"`;
  if (Array.isArray(value)) return `{${value.map(literal).join()}}`;
  if (typeof value !== "object" || value === null) return String(value ?? "nil");
  return `{${Object.entries(value)
    .map(([key, each]) => `[${literal(key)}]=${literal(each)}`)
    .join()}}`;
}

const factory = new LuaFactory();

async function run({ script, review }: LuaJob): Promise<LuaVerdict> {
  const lua = await factory.createEngine({
    openStandardLibs: false,
    injectObjects: false,
    enableProxy: false,
    traceAllocations: true,
  });
  try {
    for (const library of [LuaLibraries.Base, LuaLibraries.Table, LuaLibraries.Math, LuaLibraries.String])
      lua.global.loadLibrary(library);
    lua.global.lua.luaopen_utf8(lua.global.address);
    lua.global.lua.lua_setglobal(lua.global.address, "utf8");
    lua.global.setMemoryMax(LIMITS.luaBytes);
    const output = String(
      lua.doStringSync(`return (function(...) ${SANDBOX} end)(${literal(script)}, ${literal(review)})`),
    );
    if (output.startsWith("e")) throw new Error(output.slice(1));
    const answers = (kind: string): string[] =>
      output
        .split("\n")
        .filter((line) => line[0] === kind)
        .map((line) => line.slice(1));
    return { blocks: answers("b"), suggested: answers("s") };
  } catch (error) {
    const cause = messageOf(error).replace(
      "not enough memory",
      `it needed more than the limit of ${LIMITS.luaBytes} bytes of memory`,
    );
    return { blocks: [], suggested: [], error: cause };
  } finally {
    lua.global.close();
  }
}

await factory.getLuaModule();
parentPort!.on("message", (job: LuaJob) => void run(job).then((verdict) => parentPort!.postMessage(verdict)));
parentPort!.postMessage("ready");
