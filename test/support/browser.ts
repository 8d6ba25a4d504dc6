import { existsSync } from "node:fs";
import { createServer } from "node:http";
import { delimiter, join } from "node:path";
import { expect } from "chai";
import type { Browser, BrowserContextOptions, Page } from "playwright-core";
import { buildPage } from "../../scripts/lib/page.mjs";
import { listen } from "./stand-ins/server.ts";

const NAMES = ["chromium", "chromium-browser", "google-chrome", "google-chrome-stable"];
const FLAGS = [
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
  "--disable-quic",
  "--no-first-run",
];
const MISSING = "no Chromium on PATH; install it, or name it in BTC_RELAY_TEST_CHROMIUM";

const executablePath =
  process.env.BTC_RELAY_TEST_CHROMIUM ||
  (process.env.PATH ?? "")
    .split(delimiter)
    .flatMap((folder) => NAMES.map((name) => join(folder, name)))
    .find((path) => existsSync(path));

let browser: Promise<Browser> | undefined;
const visits: { page: Page; faults: string[] }[] = [];

async function launch() {
  if (!executablePath) throw new Error(MISSING);
  const [{ chromium }] = await Promise.all([import("playwright-core"), buildPage()]);
  // Tests of `run` raise SIGHUP in this process, on which Playwright would close the browser.
  return chromium.launch({ executablePath, args: FLAGS, handleSIGHUP: false });
}

after(async () => {
  if (!executablePath && !process.env.CI) console.log(`\n  The browser tests were skipped: ${MISSING}.`);
  await (await browser?.catch(() => undefined))?.close();
});

/**
 * `describe` for tests that open pages. Without Chromium they are skipped, or fail if `CI` is set. Each also fails if
 * its page throws, breaks the content security policy, or asks another site for anything.
 */
export function describeInBrowser(title: string, body: () => void) {
  (executablePath || process.env.CI ? describe : describe.skip)(title, () => {
    before(() => (browser ??= launch()));
    afterEach(async () => {
      const ended = visits.splice(0);
      for (const { page } of ended) await page.context().close();
      expect(ended.flatMap(({ faults }) => faults)).to.deep.equal([]);
    });
    body();
  });
}

/** Opens `url` in a fresh profile of the one browser. `prepare` runs before the page loads, and `mayAsk` names other sites that it may call. */
export async function openPage(
  url: string,
  {
    prepare,
    mayAsk = [],
    ...options
  }: BrowserContextOptions & { prepare?: (page: Page) => Promise<unknown>; mayAsk?: string[] } = {},
) {
  const context = await (await browser!).newContext({ permissions: ["clipboard-read", "clipboard-write"], ...options });
  const page = await context.newPage();
  const faults: string[] = [];
  visits.push({ page, faults });

  page.setDefaultTimeout(60_000);
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("console", (line) => /Content Security Policy|Trusted/.test(line.text()) && faults.push(line.text()));
  const origins = [url, ...mayAsk].map((site) => new URL(site).origin);
  page.on("request", (request) => !origins.includes(new URL(request.url()).origin) && faults.push(request.url()));
  await prepare?.(page);
  await page.goto(url);
  return page;
}

/** Waits for the notice with this title, and gives its text. */
export function noticeText(page: Page, title: string) {
  const heading = page.getByRole("heading", { name: title, exact: true });
  return page.locator(".notice", { has: heading }).locator("p").innerText();
}

export const section = (page: Page, name: string) => page.getByRole("region", { name, exact: true });

/** A site with an empty page, and `code` at /module.js. */
export async function serveModule(code: string) {
  const server = await listen(
    createServer(({ url }, response) => {
      const isScript = url === "/module.js";
      response.writeHead(200, { "content-type": isScript ? "text/javascript" : "text/html" });
      response.end(isScript ? code : "<title>A site</title>");
    }),
  );
  return { ...server, url: `http://127.0.0.1:${server.port}` };
}
