import { renameOf } from "../../site/project.ts";
import { lastEntry } from "../../store/journal.ts";
import { type Exchange, type Route, route } from "../http/route.ts";

export interface Positions {
  user: string | null;
  items: { project: string; seq: number; oid: string; formerNames?: string[]; firstEntry?: string }[];
  next: null;
}

export const POSITIONS_ROUTE: Route = route(
  "GET",
  "/api/1/positions",
  {
    right: "none",
    api: {
      summary: "The last journal entry of each project that the caller may view",
      query: { project: "Only this one." },
    },
  },
  async (exchange: Exchange): Promise<Positions> => {
    const { host, caller } = exchange;
    const name = exchange.text("project");
    const projects = name ? [await host.project(name, caller)] : await host.projects(caller);
    const items = projects.map(async (project) => {
      const { seq = 0, oid = "" } = (await lastEntry(project.repo)) ?? {};
      return { project: project.name, seq, oid, ...(await renameOf(project)) };
    });
    return { user: caller.actor?.user ?? null, items: await Promise.all(items), next: null };
  },
);
