import type { Route } from "../route.ts";
import { ASSET_ROUTES } from "./assets.ts";
import { READING_ROUTES } from "./reading.tsx";
import { SETTINGS_ROUTES } from "./settings.tsx";
import { SIGN_IN_ROUTES } from "./sign-in.tsx";

export const PAGE_ROUTES: Route[] = [...ASSET_ROUTES, ...SIGN_IN_ROUTES, ...SETTINGS_ROUTES, ...READING_ROUTES];
