import { expect } from "chai";
import { createClient, custom } from "viem";
import { scrub } from "../../../relayer/common/redact.ts";
import { checkHealth } from "../../../relayer/service/health.ts";
import { createLogger } from "../../../relayer/service/logger.ts";
import { createMonitor } from "../../../relayer/service/monitor.ts";
import { withDefaults } from "../../../relayer/service/settings.ts";
import { SourceError } from "../../../relayer/sources/errors.ts";

const SECRET = 'pass"word\\1';

function loggerOf(format: "json" | "text") {
  const lines: string[] = [];
  const stream = { write: (line: string) => lines.push(line) };
  return { lines, logger: createLogger({ stream, format, scrub: (text) => scrub(text, [SECRET]) }) };
}

describe("the relayer's log", () => {
  it("writes one JSON object a line", () => {
    const { lines, logger } = loggerOf("json");
    logger.child({ job: "headers" }).info({ height: 7 }, "submitted");
    logger.debug("unwanted");
    expect(lines).to.have.length(1);
    expect(JSON.parse(lines[0])).to.include({ level: "info", job: "headers", height: 7, msg: "submitted" });
  });

  it("writes a line for people, with its hint beneath", () => {
    const { lines, logger } = loggerOf("text");
    logger.warn({ height: 7, reason: "two words", hint: "Do this." }, "it failed");
    expect(lines[0]).to.match(
      /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ warn {2}it failed height=7 reason="two words"\n {2}Do this.\n$/,
    );
  });

  for (const format of ["json", "text"] as const) {
    it(`hides secrets in messages, fields and errors, as ${format}`, () => {
      const { lines, logger } = loggerOf(format);
      logger
        .child({ bound: SECRET })
        .error({ deep: [{ url: "https://rpc.example/v2/token123?key=k3y" }] }, `bad ${SECRET}`);
      logger.error(new Error(`refused ${SECRET}`));
      expect(lines.join("")).not.to.match(/word|token123|k3y/);
      expect(lines[0]).to.include("bad ***").and.include("https://rpc.example/v2/***");
    });

    it(`keeps outside text on its line, as ${format}`, () => {
      const { lines, logger } = loggerOf(format);
      logger.info({ reason: "\u009b2J" }, "a\nb\u001b[2J");
      expect(lines[0]).to.match(/^[ -~]+\n$/);
    });
  }
});

describe("the relayer's health", () => {
  const limits = { maxLag: 3, minBalance: 100n, maxSilenceMs: 1000, maxTrailMs: 500 };
  const well = { relayHeight: 10, sourceHeight: 13, balance: 100n, readAt: 0, failedReads: 2 };

  for (const [what, change, codes] of [
    ["passes at each limit", {}, []],
    ["passes while the source is briefly two blocks behind", { sourceHeight: 8, trailingSince: 500 }, []],
    ["fails at once when it is three behind", { sourceHeight: 7 }, ["source_behind"]],
    ["fails when it stays one behind", { sourceHeight: 9, trailingSince: 499 }, ["source_behind"]],
    ["passes while one of two sources is syncing", { syncing: { reasons: ["a"], sources: 2 } }, []],
    ["fails while every source is", { syncing: { reasons: ["a"], sources: 1 } }, ["source_syncing"]],
    ["passes during a backfill", { scan: { watches: 1, backfillBlocks: 9 } }, []],
    ["fails with a scan that is stuck", { scan: { stuck: "pruned" } }, ["scan_stuck"]],
    ["fails with a gap in a watch list", { scan: { gap: "no index 0" } }, ["watch_list_gap"]],
    ["fails with an address that is refused", { scan: { unserved: "too long" } }, ["watch_unserved"]],
    ["passes with parked payments and dust", { payments: () => ({ parked: 1, dust: 1, lost: 0 }) }, []],
    ["fails with a lost payment", { payments: () => ({ lost: 1 }) }, ["payment_lost"]],
    ["fails with a spent budget", { payments: () => ({ overBudget: "spent" }) }, ["budget_spent"]],
    ["fails with deliveries that are stuck", { payments: () => ({ stuck: "pruned" }) }, ["delivery_stuck"]],
    ["fails one block past the lag", { sourceHeight: 14 }, ["lagging"]],
    ["fails one wei under the minimum", { balance: 99n }, ["low_balance"]],
    ["fails after three failed reads", { failedReads: 3 }, ["no_contact"]],
    ["fails when the loop has gone silent", { readAt: -1 }, ["no_contact"]],
    ["fails before the first reading", { readAt: undefined }, ["starting"]],
  ] as const) {
    it(what, () => {
      const { healthy, problems } = checkHealth({ ...well, ...change }, limits, 1000);
      expect([healthy, problems.map(({ code }) => code)]).to.deep.equal([codes.length === 0, codes]);
    });
  }
});

describe("the relayer's metrics", () => {
  function start() {
    const { lines, logger } = loggerOf("json");
    const monitor = createMonitor(
      createClient({ transport: custom({ request: async () => null }) }),
      logger,
      withDefaults({}),
    );
    return { lines, monitor, scrape: () => monitor.metrics.registry.metrics() };
  }

  it("give no sample of what is not known yet", async () => {
    const { monitor, scrape } = start();
    expect(await scrape()).not.to.match(/^btc_relay_(balance_wei|relay_height|lag_blocks|tip_age_seconds) /m);
    Object.assign(monitor.readings, { relayHeight: 5, sourceHeight: 9, relayTipTime: Date.now() / 1000 - 6000 });
    expect(await scrape())
      .to.match(/^btc_relay_lag_blocks 4$/m)
      .and.match(/^btc_relay_tip_age_seconds 60\d\d$/m);
  });

  it("count each failure of one source once, and log a run of them once", async () => {
    const { lines, monitor, scrape } = start();
    const errors = [1, 2, 3].map(() => new SourceError("unreachable", "one", "is down"));
    for (const error of errors) monitor.sourceCallbacks.onError!(error, "one");
    expect(lines).to.have.length(1);
    monitor.reportError(errors[2]);
    expect(await scrape()).to.include('btc_relay_errors_total{source="one"} 3\n');
  });

  it("count and log a disagreement", async () => {
    const { lines, monitor, scrape } = start();
    monitor.sourceCallbacks.onDisagreement!({
      kind: "fork",
      sources: ["a", "b"],
      height: 9,
      message: "a and b differ",
    });
    expect(JSON.parse(lines[0])).to.include({ level: "warn", height: 9, msg: "a and b differ" });
    expect(await scrape()).to.include("btc_relay_source_disagreements_total 1\n");
  });
});
