import { LIMITS } from "../../limits.ts";
import type { ReadableProject } from "../../site/project.ts";
import { cursorOf, type Found, type Paging, readCursor } from "../search.ts";

/** The last candidate that a scan has dealt with: how many came up to it, and its commit id or path. */
export interface Place {
  count: number;
  name: string;
}

export interface Step<T> {
  place: Place;
  hit?: T;
}

/** What a search found out besides its hits. */
export interface Remarks {
  /** Some project's index is behind. */
  indexing: boolean;
  /** By commit id: the project of each commit that could be searched only in part. */
  partial: Map<string, string>;
}

/** Takes a project's candidates in an order that does not change, from after a place. */
export type Scan<T> = (project: ReadableProject, after: Place, remarks: Remarks) => AsyncIterable<Step<T>>;

const START: Place = { count: 0, name: "" };

/** Runs each scan over project after project until the page is full or the time is up. The cursor says where to go on. */
export async function collect<T>(projects: ReadableProject[], paging: Paging, scans: Scan<T>[]): Promise<Found<T>> {
  const cursor = readCursor(paging) ?? { text: "", number: 0 };
  const [, firstKey = "", name = ""] = /^(\S*) ?(.*)$/s.exec(cursor.text)!;
  const deadline = Date.now() + LIMITS.searchSeconds * 1000;
  const items: T[] = [];
  const remarks: Remarks = { indexing: false, partial: new Map() };
  const found = (next?: string): Found<T> => {
    const partial = [...remarks.partial].map(([commit, project]) => ({ project, commit }));
    const indexing = remarks.indexing || undefined;
    return { items, cursor: next, indexing, partial: partial.length > 0 ? partial : undefined };
  };
  const stops = scans.flatMap((scan, at) =>
    projects.map((project) => ({ scan, project, key: `${at}:${project.name}` })),
  );
  for (const { scan, project, key } of stops.filter((stop) => stop.key >= firstKey)) {
    let place = key === firstKey ? { count: cursor.number, name } : START;
    const stopHere = (): Found<T> => found(cursorOf(`${key} ${place.name}`, place.count));
    if (Date.now() > deadline) return stopHere();
    for await (const step of scan(project, place, remarks)) {
      if (step.hit && items.length === paging.limit) return stopHere();
      if (step.hit) items.push(step.hit);
      place = step.place;
      if (Date.now() > deadline) return stopHere();
    }
  }
  return found();
}
