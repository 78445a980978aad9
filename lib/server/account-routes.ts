import { ADMIN_ROUTES } from "./accounts/admin.tsx";
import { GROUP_ROUTES } from "./accounts/groups.tsx";
import { PERSONAL_TOKEN_ROUTES } from "./accounts/tokens.tsx";
import { CREDENTIAL_ROUTES } from "./accounts/credentials.tsx";
import { OUTSIDE_ROUTES } from "./accounts/outside.ts";
import { PROJECT_ADMIN_ROUTES } from "./accounts/projects.tsx";
import { REGISTRATION_ROUTES } from "./accounts/registration.tsx";
import { ACCOUNT_ROUTES } from "./api/account.ts";
import { MAIL_ROUTES } from "./notify/mail.tsx";
import { APPLICATION_ROUTES } from "./oauth/applications.tsx";
import { AUTHORIZE_ROUTES } from "./oauth/authorize.tsx";
import { TOKEN_ROUTES } from "./oauth/token.ts";
import type { Route } from "./route.ts";

/** Accounts, their administration and OAuth2. */
export const PEOPLE_ROUTES: Route[] = [
  ...[
    ...REGISTRATION_ROUTES,
    ...OUTSIDE_ROUTES,
    ...CREDENTIAL_ROUTES,
    ...PERSONAL_TOKEN_ROUTES,
    ...GROUP_ROUTES,
    ...ADMIN_ROUTES,
    ...MAIL_ROUTES,
    ...PROJECT_ADMIN_ROUTES,
  ],
  ...[...APPLICATION_ROUTES, ...AUTHORIZE_ROUTES, ...TOKEN_ROUTES, ...ACCOUNT_ROUTES],
];
