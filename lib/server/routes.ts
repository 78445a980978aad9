import { ADMIN_ROUTES } from "./accounts/admin.tsx";
import { ACCOUNT_ROUTES } from "./accounts/api.ts";
import { CREDENTIAL_ROUTES } from "./accounts/credentials.tsx";
import { GROUP_ROUTES } from "./accounts/groups.tsx";
import { OUTSIDE_ROUTES } from "./accounts/outside.ts";
import { PASSKEY_ROUTES } from "./accounts/passkeys.tsx";
import { REGISTRATION_ROUTES } from "./accounts/registration.tsx";
import { SETTINGS_ROUTES } from "./accounts/settings.tsx";
import { SIGN_IN_ROUTES } from "./accounts/sign-in.tsx";
import { SILENCE_ROUTES } from "./accounts/silence.tsx";
import { PERSONAL_TOKEN_ROUTES } from "./accounts/tokens.tsx";
import { GERRIT_ROUTES } from "./git/gerrit.ts";
import { GIT_ROUTES } from "./git/http.ts";
import { POSITIONS_ROUTE } from "./hosts/positions.ts";
import { ASSET_ROUTES } from "./http/assets.ts";
import { ROBOTS_ROUTE } from "./http/crawlers.ts";
import { MONITORING_ROUTES } from "./http/monitoring.ts";
import { openApiRoute } from "./http/openapi.ts";
import { PLUGIN_ROUTES } from "./http/plugin-routes.ts";
import type { Route } from "./http/route.ts";
import { LIVE_ROUTE } from "./live/socket.ts";
import { FEED_ROUTES } from "./notify/feeds.ts";
import { MAIL_ROUTES } from "./notify/mail.tsx";
import { WATCHING_ROUTES } from "./notify/watching.tsx";
import { WEBHOOK_ROUTES } from "./notify/webhooks.tsx";
import { APPLICATION_ROUTES } from "./oauth/applications.tsx";
import { AUTHORIZE_ROUTES } from "./oauth/authorize.tsx";
import { TOKEN_ROUTES } from "./oauth/token.ts";
import { PROJECT_ADMIN_ROUTES } from "./projects/administration.tsx";
import { PROJECT_ROUTES } from "./projects/api.ts";
import { AUDIT_ROUTES } from "./projects/audit.tsx";
import { BRANCH_ROUTES } from "./projects/branches.tsx";
import { FILE_ROUTES } from "./projects/files.tsx";
import { HISTORY_ROUTES } from "./projects/history.tsx";
import { LANDING_RULE_ROUTES } from "./projects/landing-rules.tsx";
import { LIST_ROUTES } from "./projects/lists.tsx";
import { PROTOCOL_ROUTES } from "./protocols/routes.ts";
import { QUEUE_ROUTES } from "./projects/queue.tsx";
import { REMOTE_API_ROUTES } from "./remotes/api.ts";
import { REMOTE_PAGE_ROUTES } from "./remotes/pages.tsx";
import { REVIEW_ROUTES } from "./reviews/api.ts";
import { DRAFT_ROUTES } from "./reviews/drafts.tsx";
import { FINDING_ROUTES } from "./reviews/findings.tsx";
import { REVIEW_FORM_ROUTES } from "./reviews/forms.ts";
import { guardHidden } from "./reviews/hidden.ts";
import { MBOX_ROUTE } from "./reviews/mbox.ts";
import { REVIEW_PAGE_ROUTES } from "./reviews/page.tsx";
import { SEARCH_ROUTES } from "./search/api.ts";
import { DASHBOARD_ROUTES } from "./search/dashboard.tsx";
import { SEARCH_PAGE_ROUTE } from "./search/page.tsx";

/** Every route of the server. */
export const ROUTES: Route[] = [
  ...GIT_ROUTES,
  ...PROJECT_ROUTES,
  ...REVIEW_ROUTES,
  MBOX_ROUTE,
  ...GERRIT_ROUTES,
  ...SEARCH_ROUTES,
  LIVE_ROUTE,
  ...ASSET_ROUTES,
  ROBOTS_ROUTE,
  ...SIGN_IN_ROUTES,
  ...SETTINGS_ROUTES,
  ...LIST_ROUTES,
  ...DASHBOARD_ROUTES,
  SEARCH_PAGE_ROUTE,
  ...REVIEW_PAGE_ROUTES,
  ...REVIEW_FORM_ROUTES,
  ...FINDING_ROUTES,
  ...DRAFT_ROUTES,
  ...FILE_ROUTES,
  ...HISTORY_ROUTES,
  ...REGISTRATION_ROUTES,
  ...OUTSIDE_ROUTES,
  ...CREDENTIAL_ROUTES,
  ...PASSKEY_ROUTES,
  ...PERSONAL_TOKEN_ROUTES,
  ...GROUP_ROUTES,
  ...ADMIN_ROUTES,
  ...SILENCE_ROUTES,
  ...MAIL_ROUTES,
  ...PROJECT_ADMIN_ROUTES,
  ...BRANCH_ROUTES,
  ...AUDIT_ROUTES,
  ...LANDING_RULE_ROUTES,
  ...QUEUE_ROUTES,
  ...APPLICATION_ROUTES,
  ...AUTHORIZE_ROUTES,
  ...TOKEN_ROUTES,
  ...ACCOUNT_ROUTES,
  ...WATCHING_ROUTES,
  ...WEBHOOK_ROUTES,
  ...FEED_ROUTES,
  ...PLUGIN_ROUTES,
  ...PROTOCOL_ROUTES,
  ...REMOTE_API_ROUTES,
  ...REMOTE_PAGE_ROUTES,
  ...MONITORING_ROUTES,
  POSITIONS_ROUTE,
  openApiRoute((): Route[] => ROUTES),
].map(guardHidden);
