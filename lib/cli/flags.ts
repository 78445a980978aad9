export const SITE = {
  site: { type: "string", demandOption: true, requiresArg: true, describe: "The site folder" },
} as const;
export const JSON_OUTPUT = { json: { type: "boolean", describe: "Print JSON" } } as const;
export const REQUIRED = { type: "string", demandOption: true } as const;

export const LISTEN = {
  port: { type: "number", describe: "The port; 0 takes a free one. Default: 7420" },
  host: { type: "string", default: "127.0.0.1", describe: "The address to listen on" },
} as const;

export const PROGRESS = { progress: { type: "boolean", describe: "Show progress. Default: on a terminal" } } as const;
export const KEY = {
  key: { type: "string", requiresArg: true, describe: "The fingerprint of the key that signs the journal now" },
} as const;

export const SCREEN = {
  ...JSON_OUTPUT,
  color: {
    type: "string",
    choices: ["auto", "always", "never"],
    coerce: (value: string | false): string => (value === false ? "never" : value || "always"),
    describe: "Default: auto",
  },
  pager: { type: "boolean", describe: "--no-pager prints straight to the terminal" },
} as const;

export const STATE = { type: "string", choices: ["open", "merged", "abandoned", "combined", "all"] } as const;

export const LIST_FILTERS = {
  state: { ...STATE, describe: "Default: open" },
  owner: { type: "string", describe: "A user name" },
  reviewer: { type: "string", describe: "A user name" },
  turn: { type: "string", describe: "The user who is expected to act next" },
  target: { type: "string", describe: "A branch" },
  tag: { type: "string" },
  series: { type: "string" },
  limit: { type: "string", describe: "Only this many, newest first" },
} as const;
