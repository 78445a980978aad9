import { createContext } from "preact";
import { useContext } from "preact/hooks";
import type { Prose } from "../lib/views/prose.ts";
import type { Links, Preferences, ProjectView, Watching } from "../schemas/index.ts";

/** The project that a page is in. */
export interface Place extends ProjectView {
  links: Links;
  /** For a pending repository, the name of the project that it would become. */
  becomes?: string;
  cloneUrl: string;
  /** Where the built-in SSH server is on. */
  sshUrl?: string;
  /** Some branch has required checks, and so a queue. */
  hasChecks: boolean;
  mayAdminister: boolean;
  /** What plugins add to the project's pages. */
  extras: { text: string; url?: string }[];
  prose: Prose;
  /** The viewer's. */
  preferences: Preferences;
  /** Absent for a visitor. */
  watching?: Watching;
}

export const PlaceContext = createContext<Place | undefined>(undefined);

export function usePlace(): Place {
  return useContext(PlaceContext)!;
}
