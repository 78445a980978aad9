import { AxeBuilder } from "@axe-core/playwright";
import { chromium } from "playwright-core";
import { afterAll, afterEach, beforeAll, expect } from "vitest";
import { systemProgram } from "./suite.ts";

export const CHROMIUM = systemProgram("chromium", "chromium");

/** `open(user, options)` gives a page in a fresh browser profile. A script error or a blocked request fails the test. */
export function useBrowser(site) {
  let browser;
  const contexts = [];
  const faults = [];
  beforeAll(async () => void (browser = CHROMIUM && (await chromium.launch({ executablePath: CHROMIUM }))));
  afterEach(async () => {
    await Promise.all(contexts.splice(0).map((context) => context.close()));
    expect(faults.splice(0)).toEqual([]);
  });
  afterAll(() => browser?.close());
  return async (user, options = {}) => {
    const context = await browser.newContext({
      baseURL: site.url,
      viewport: { width: 1400, height: 1000 },
      ...options,
    });
    contexts.push(context);
    if (user) await context.addCookies([site.sessionCookie(user)]);
    const page = await context.newPage();
    page.setDefaultTimeout(20_000);
    page.on("pageerror", (error) => faults.push(error.message));
    page.on("console", (message) => /Content.Security.Policy/.test(message.text()) && faults.push(message.text()));
    page.on("request", (request) => request.url().startsWith(site.url) || faults.push(`asked for ${request.url()}`));
    return page;
  };
}

export const press = (scope, name) => scope.getByRole("button", { name, exact: true }).click();
export const openMenu = (scope, label) => scope.locator(`summary:text-is("${label}")`).click();
export const sees = (scope, text) => scope.getByText(text).first().waitFor();

function serious(where, { violations }) {
  const found = violations.filter(({ impact }) => impact === "serious" || impact === "critical");
  return found.map(({ id, nodes }) => `${where} ${id}: ${nodes[0].html} ${nodes[0].failureSummary}`);
}

const AXE_OPTIONS = { resultTypes: ["violations"] };

export async function seriousFindings(page) {
  return serious(page.url(), await new AxeBuilder({ page }).setLegacyMode().options(AXE_OPTIONS).analyze());
}

/** After `seriousFindings`: puts another page's content in this one, folds open, since starting axe costs more than running it. */
export async function seriousFindingsIn(page, path) {
  const swap = async ([address, options]) => {
    const { body } = new DOMParser().parseFromString(await (await fetch(address)).text(), "text/html");
    for (const fold of body.querySelectorAll("details:not(.menu)")) fold.open = true;
    document.querySelector("main").replaceWith(body.querySelector("main"));
    return { ...(await window.axe.run("main", options)), refusal: document.querySelector("[role=alert]")?.textContent };
  };
  const { refusal, ...results } = await page.evaluate(swap, [path, AXE_OPTIONS]);
  return [...serious(path, results), ...(refusal ? [`${path}: ${refusal}`] : [])];
}
