import { expect } from "chai";
import { SourceError } from "../../../relayer/sources/errors.ts";
import { createHistory } from "../../../relayer/web/api/history.ts";
import { CHECKPOINT, type Site, useSites } from "../../support/site.ts";

describe("/api/status", () => {
  const createSite = useSites();
  const statusOf = async (site: Site, parameters = {}) =>
    (await (await site.serve(parameters)).get("/api/status")).body;
  const heights = (status, state: string) => status.blocks.filter((b) => b.state === state).map((b) => b.height);

  for (const kind of ["full", "lite"] as const) {
    it(`follows a ${kind} relay from in step, to behind, to a fork, to its reorg`, async () => {
      const site = await createSite({ kind });
      const { chain } = site;
      expect(await statusOf(site)).to.deep.include({ height: CHECKPOINT, verdict: "in-step", submissions: [] });

      const receipts = [await site.advance(12), await site.advance(1)];
      let status = await statusOf(site);
      expect(status).to.deep.include({ height: 33, hash: chain.tip.hash, lag: 0, verdict: "in-step", errors: {} });
      expect(status.relay).to.deep.include({ kind, network: "regtest", chainId: 31337, requiredConfirmations: 3 });
      expect(status.relay.checkpoint).to.deep.equal({ height: 20, hash: chain.blockAt(20).hash });
      expect(status.blocks.map((b) => [b.hash, b.confirmations])).to.deep.equal(
        Array.from({ length: 10 }, (_, i) => [chain.blockAt(24 + i).hash, 10 - i]),
      );
      expect(status.submissions.map((s) => [s.transactionHash, s.headers, s.gasUsed])).to.deep.equal([
        [receipts[0].transactionHash, 12, Number(receipts[0].gasUsed)],
        [receipts[1].transactionHash, 1, Number(receipts[1].gasUsed)],
      ]);

      chain.mine(5);
      status = await statusOf(site);
      expect(status).to.include({ verdict: "behind", lag: 5 });
      expect(heights(status, "missing")).to.deep.equal([34, 35, 36]);

      await site.submit(34);
      const loser = chain.tip.hash;
      chain.reorg(2, 3);
      status = await statusOf(site);
      expect([status.verdict, status.lag, status.source.commonHeight]).to.deep.equal(["fork", 3, 36]);
      expect(heights(status, "missing")).to.deep.equal([37, 38, 39]);

      if (kind === "full") await site.submit(37);
      else await site.write("submitFork", [32n, chain.headers(22, 32), chain.headers(0, 0), chain.headers(33)]);
      status = await statusOf(site);
      expect(status.verdict).to.equal("in-step");
      expect(heights(status, "stale")).to.deep.equal(kind === "full" ? [37, 38] : [38]);
      expect(status.blocks.at(-1)).to.include({ hash: loser, confirmations: 0 });
      expect(status.submissions.at(-1)).to.include({ height: 39, headers: null, reorg: true });
    });
  }

  it("calls a relay stale whose tip is hours old, though its source agrees", async () => {
    const site = await createSite({ startTime: Math.floor(Date.now() / 1000) - 86_400 });
    expect(await statusOf(site)).to.include({ verdict: "stale", stale: true, lag: 0 });
    site.chain.mine(2);
    expect(await statusOf(site)).to.include({ verdict: "behind", stale: true, lag: 2 });
  });

  it("tells a source that lags from one on a rival branch", async () => {
    const site = await createSite();
    await site.advance(4);
    const source = site.chain.fork(22);
    expect(await statusOf(site, { source })).to.include({ verdict: "ahead", lag: 0 });
    source.mine(2);
    expect(await statusOf(site, { source })).to.include({ verdict: "fork", lag: 0 });
  });

  it("shows a reorg that is not finished", async () => {
    const site = await createSite();
    await site.advance(80);
    site.chain.reorg(80, 81);
    await site.submit(21, 100);
    await site.submit(101);
    expect(await statusOf(site)).to.deep.include({ height: 101, verdict: "reorg-pending", errors: {} });
  });

  it("still shows the relay when the source or the logs fail", async () => {
    const site = await createSite();
    await site.advance(1);
    site.taps.source = () => Promise.reject(new SourceError("unreachable", "node", "is down"));
    site.taps.evm = (method) => method === "eth_getLogs" && Promise.reject(new Error("logs are switched off"));
    const status = await statusOf(site);
    expect(status).to.include({ height: 21, lag: null, source: null, verdict: "unknown" });
    expect(status.errors.source).to.deep.equal({ code: "source_error", message: "node is down" });
    expect(status.errors.submissions.message).to.include("logs are switched off");
  });

  it("reads the chains once for many visitors", async () => {
    const site = await createSite();
    const { get } = await site.serve();
    const gate = Promise.withResolvers<void>();
    let asked = 0;
    site.taps.source = (method) => method === "getTip" && (asked++, gate.promise);
    const visits = Array.from({ length: 30 }, () => get("/api/status"));
    await get("/nothing");
    gate.resolve();
    await Promise.all(visits);
    expect(asked).to.equal(1);
  });

  describe("its history", () => {
    it("narrows its log ranges to a provider's cap, and makes few calls in one read", async () => {
      const site = await createSite();
      await site.advance(2);
      await site.anvil.client.mine({ blocks: 60 });
      await site.advance(3);
      let calls = 0;
      site.taps.evm = (method, [filter] = []) => {
        if (method !== "eth_getLogs") return;
        calls++;
        if (Number(filter.toBlock) - Number(filter.fromBlock) >= 40) throw new Error("range too large");
      };
      const read = createHistory(site.client, site.relay);
      await read(CHECKPOINT);
      expect(calls).to.be.at.most(6);
      await read(CHECKPOINT);
      expect((await read(CHECKPOINT)).submissions.map((s) => s.headers)).to.deep.equal([2, 3]);
    });

    it("keeps the last 24 submissions, and forgets one that the EVM chain undid", async () => {
      const site = await createSite();
      const read = createHistory(site.client, site.relay);
      for (let i = 0; i < 26; i++) await site.advance(1);
      const id = await site.anvil.client.snapshot();
      await read(CHECKPOINT);
      await site.advance(2);
      const { submissions } = await read(CHECKPOINT);
      expect(submissions.map((s) => s.headers)).to.deep.equal([...Array(23).fill(1), 2]);
      await site.anvil.client.revert({ id });
      expect((await read(CHECKPOINT)).submissions.at(-1)).to.include({ height: 46, headers: 1 });
    });
  });
});
