export const SITE = {
  site: { type: "string", demandOption: true, requiresArg: true, describe: "The site folder" },
} as const;
export const JSON_OUTPUT = { json: { type: "boolean", describe: "Print JSON" } } as const;
export const REQUIRED = { type: "string", demandOption: true } as const;

export const LISTEN = {
  port: { type: "number", describe: "The port; 0 takes a free one. Default: 7420" },
  host: { type: "string", default: "127.0.0.1", describe: "The address to listen on" },
} as const;
