// Runs in a workspace: loads the contract tests once, then runs them as often as it is told, each time with the switch
// in every deployed contract set as it is told.
import hre from "hardhat";
import Mocha from "mocha";
import { RECORD, SWITCH } from "./instrument.ts";
import type { Order, Outcome } from "./test-runner.ts";
import { listFiles } from "./workspace.ts";

/** Instrumented code is several times as large as the code that a test set its limit for. */
const DEPLOYMENT_GAS = 50_000_000;

/** Each report costs gas. A call with a small limit keeps it, since that is what its test is about. */
const RECORDING_GAS = 600_000_000;

let selected = 0;
let reached = new Set<number>();

hre.hooks.registerHandlers("network", {
  onRequest(context, connection, request, next) {
    const [call] = Array.isArray(request.params)
      ? (request.params as { to?: string; data?: string; gas?: string }[])
      : [];
    if (call?.data && !call.to) {
      call.data = call.data.replaceAll(SWITCH, SWITCH.slice(0, -4) + selected.toString(16).padStart(4, "0"));
      if (Number(call.gas) < DEPLOYMENT_GAS) call.gas = `0x${DEPLOYMENT_GAS.toString(16)}`;
    }
    if (call && selected === RECORD && request.method === "eth_call" && Number(call.gas) > 10_000_000) {
      call.gas = `0x${RECORDING_GAS.toString(16)}`;
    }
    return next(context, connection, request);
  },
  onCoverageData(_context, tags) {
    for (const tag of tags) reached.add(parseInt(tag, 16));
    return Promise.resolve();
  },
});

class Silent {}

// The runner times a test itself, since a mutant may hold the EVM for good.
const mocha = new Mocha({ timeout: 0, reporter: Silent as unknown as Mocha.ReporterConstructor });
mocha.cleanReferencesAfterRun(false);
const [share = 0, shares = 1] = process.argv.slice(2).map(Number);
mocha.files = listFiles(process.cwd(), "test/contracts", ".test.ts").filter((_, i) => i % shares === share);
await mocha.loadFilesAsync();

function take(): number[] {
  const ids = [...reached];
  reached = new Set();
  return ids;
}

/** Runs the test with this title, or all. What a `before` hook reaches and takes counts for each test under it. */
function run({ site, title }: Order): Promise<Outcome[]> {
  selected = site;
  mocha.grep(
    title === undefined
      ? /^/
      : new RegExp(`^${title.replace(/[^\w ]/g, (c) => `[\\u${c.charCodeAt(0).toString(16).padStart(4, "0")}]`)}$`),
  );
  const outcomes: Outcome[] = [];
  const setUps: { suite: Mocha.Suite | undefined; ids: number[]; ms: number }[] = [];
  let since = performance.now();
  const lap = (): number => -since + (since = performance.now());

  function finish(test: Mocha.Runnable, error?: unknown): void {
    const suites: (Mocha.Suite | undefined)[] = [];
    for (let suite = test.parent; suite; suite = suite.parent) suites.push(suite);
    const shared = setUps.filter(({ suite }) => suites.includes(suite));
    outcomes.push({
      title: test.fullTitle(),
      ms: shared.reduce((sum, { ms }) => sum + ms, lap()),
      reached: site === RECORD ? [...new Set([...take(), ...shared.flatMap(({ ids }) => ids)])] : [],
      failure: error === undefined ? undefined : String(error).slice(0, 200),
    });
  }

  return new Promise((resolve) => {
    mocha
      .run(() => resolve(outcomes))
      .on("hook end", (hook) => {
        if (hook.title.startsWith('"before all"')) setUps.push({ suite: hook.parent, ids: take(), ms: lap() });
      })
      .on("pass", (test) => finish(test))
      .on("fail", finish);
  });
}

process.on("message", (order: Order) => void run(order).then((outcomes) => process.send?.(outcomes)));
process.on("disconnect", () => process.exit());
// A test that a mutant has failed may leave requests behind, which then fail too.
process.on("unhandledRejection", () => {});
process.send?.([]);
