import { MBOX_ROUTE } from "./api/mbox.ts";
import { openApiRoute } from "./api/openapi.ts";
import { PROJECT_ROUTES } from "./api/projects.ts";
import { REVIEW_ROUTES } from "./api/reviews.ts";
import { GERRIT_ROUTES } from "./gerrit.ts";
import { SEARCH_ROUTES } from "./api/search.ts";
import { GIT_ROUTES } from "./git-http.ts";
import { LIVE_ROUTE } from "./live.ts";
import { PAGE_ROUTES } from "./pages/routes.ts";
import type { Route } from "./route.ts";
import { PEOPLE_ROUTES } from "./account-routes.ts";
import { PLUGIN_ROUTES } from "./plugin-routes.ts";
import { REMOTE_API_ROUTES } from "./remotes/api.ts";
import { REMOTE_PAGE_ROUTES } from "./remotes/pages.tsx";
import { MONITORING_ROUTES } from "./monitoring.ts";
import { POSITIONS_ROUTE } from "./api/positions.ts";
import { FEED_ROUTES } from "./notify/feeds.ts";
import { WATCHING_ROUTES } from "./notify/watching.tsx";
import { WEBHOOK_ROUTES } from "./notify/webhooks.tsx";

/** Every route of the server. */
export const ROUTES: Route[] = [
  ...GIT_ROUTES,
  ...PROJECT_ROUTES,
  ...REVIEW_ROUTES,
  MBOX_ROUTE,
  ...GERRIT_ROUTES,
  ...SEARCH_ROUTES,
  LIVE_ROUTE,
  ...PAGE_ROUTES,
  ...PEOPLE_ROUTES,
  ...WATCHING_ROUTES,
  ...WEBHOOK_ROUTES,
  ...FEED_ROUTES,
  ...PLUGIN_ROUTES,
  ...REMOTE_API_ROUTES,
  ...REMOTE_PAGE_ROUTES,
  ...MONITORING_ROUTES,
  POSITIONS_ROUTE,
  openApiRoute(() => ROUTES),
];
