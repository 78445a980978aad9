import { createContext } from "preact";
import { useContext } from "preact/hooks";
import type { Actor } from "../schemas/index.ts";

/** What every part of a page may know about the request. */
export interface Viewer {
  /** The site's title. */
  site: string;
  mirror: boolean;
  actor: Actor | null;
  /** Rights on the site project. */
  may: { submit: boolean; administer: boolean };
  /** Unread items in the inbox. */
  unread: number;
  csrf: string;
  /** The page's own path and query. */
  path: string;
  /** The version of the script and styles. */
  assets: string;
}

export const ViewerContext = createContext<Viewer | undefined>(undefined);

export function useViewer(): Viewer {
  return useContext(ViewerContext)!;
}
