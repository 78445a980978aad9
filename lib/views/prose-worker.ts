import { parentPort } from "node:worker_threads";
import { parseMarkdown } from "./prose.ts";

parentPort!.on("message", (text: string) => parentPort!.postMessage(parseMarkdown(text)));
