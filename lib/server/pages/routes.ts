import type { Route } from "../route.ts";
import { ASSET_ROUTES } from "./assets.ts";
import { DASHBOARD_ROUTES } from "./dashboard.tsx";
import { DRAFT_ROUTES } from "./drafts.tsx";
import { FILE_ROUTES } from "./files.tsx";
import { HISTORY_ROUTES } from "./history.tsx";
import { LIST_ROUTES } from "./lists.tsx";
import { REVIEW_FORM_ROUTES } from "./review-forms.ts";
import { REVIEW_PAGE_ROUTES } from "./review.tsx";
import { SEARCH_PAGE_ROUTE } from "./search.tsx";
import { SETTINGS_ROUTES } from "./settings.tsx";
import { SIGN_IN_ROUTES } from "./sign-in.tsx";

export const PAGE_ROUTES: Route[] = [
  ...ASSET_ROUTES,
  ...SIGN_IN_ROUTES,
  ...SETTINGS_ROUTES,
  ...LIST_ROUTES,
  ...DASHBOARD_ROUTES,
  SEARCH_PAGE_ROUTE,
  ...REVIEW_PAGE_ROUTES,
  ...REVIEW_FORM_ROUTES,
  ...DRAFT_ROUTES,
  ...FILE_ROUTES,
  ...HISTORY_ROUTES,
];
