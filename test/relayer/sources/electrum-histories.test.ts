import { expect } from "chai";
import { NO_HISTORY, statusOf } from "../../../relayer/sources/electrum/history.ts";
import { MAX_MESSAGE_BYTES } from "../../../relayer/sources/electrum/connection.ts";
import { openSources } from "../../../relayer/sources/open.ts";
import { describeWithData, recordedLines } from "../../support/shared-data.ts";
import { countOf, minedChain, SCRIPT_A, SCRIPT_B, until, useSources } from "../../support/source-tests.ts";
import { type ElectrumOptions, startElectrum } from "../../support/stand-ins/electrum.ts";
import { hex, sha256 } from "../../support/stand-ins/served-chain.ts";

const SUBSCRIBE = "blockchain.scripthash.subscribe";
const GET_HISTORY = "blockchain.scripthash.get_history";

const hashOf = (script: Uint8Array) => hex(sha256(script).reverse());
const unusedScripts = (count: number) => Array.from({ length: count }, (_, i) => Uint8Array.of(2, i >> 8, i));

/** Reads as a watcher does: it passes back each version, and sums up each answer. */
function follower(source, scripts: Uint8Array[]) {
  const queries = scripts.map((script) => ({ script, from: 1, version: undefined }));
  return async () => {
    // Its reply comes after every announcement that has been sent.
    await source.getTip();
    return (await source.readHistories(queries)).map((answer, i) => {
      if (answer.status !== "listed") return answer.error?.message ?? answer.status;
      queries[i].version = answer.version;
      return answer.candidates.length;
    });
  };
}

describe("scripts' histories by Electrum", () => {
  const { serve, keep } = useSources();

  /** A has two payments, and B one. */
  async function setUp(options: ElectrumOptions = {}, scripts = [SCRIPT_A, SCRIPT_B], timeoutMs?: number) {
    const chain = minedChain(3);
    const txids = [SCRIPT_A, SCRIPT_A, SCRIPT_B].map((script) => chain.pay(script, 1));
    chain.mine();
    const setting = await serve((served) => startElectrum(served, options), chain, { timeoutMs });
    function mine(...paid: Uint8Array[]) {
      for (const script of paid) chain.pay(script, 1);
      chain.mine();
      setting.server.announce();
    }
    return { ...setting, chain, txids, mine, read: follower(setting.source, scripts) };
  }

  it("are asked for a hundred at a time, without waiting for replies", async () => {
    const { source, served } = await setUp();
    await source.getTip();
    served.fault = "stall";
    const answers = source.readHistories!(unusedScripts(300).map((script) => ({ script, from: 1 })));
    await until(() => countOf(served.requests, SUBSCRIBE) === 100);
    await source.close();
    expect((await answers).filter(({ error }) => error.message.endsWith("has been closed"))).to.have.length(300);
    expect(countOf(served.requests, SUBSCRIBE)).to.equal(100);
  });

  it("cost no request until a change is announced, and one subscription each after a reconnection", async () => {
    const { read, server, served, txids } = await setUp({}, [SCRIPT_A, SCRIPT_B, ...unusedScripts(1)]);
    const counts = () => [SUBSCRIBE, GET_HISTORY].map((method) => countOf(served.requests, method));
    expect(await read()).to.deep.equal([2, 1, 0]);
    expect(await read()).to.deep.equal(["unchanged", "unchanged", "unchanged"]);
    expect(counts()).to.deep.equal([3, 2]);

    server.dropConnections();
    expect(await read()).to.deep.equal(["unchanged", "unchanged", "unchanged"]);
    expect(counts()).to.deep.equal([6, 2]);

    served.unindexed.add(txids[0]);
    server.announce();
    expect(await read()).to.deep.equal([1, "unchanged", "unchanged"]);
  });

  it("are renewed a hundred a block, so that a lost announcement hides nothing for good", async () => {
    const { read, server, served, chain } = await setUp({}, [...unusedScripts(149), SCRIPT_B]);
    const announceBlockAlone = () => server.send('{"method":"blockchain.headers.subscribe","params":[]}\n');
    await read();
    chain.pay(SCRIPT_B, 1);
    chain.mine();
    announceBlockAlone();
    expect((await read()).at(-1)).to.equal("unchanged");
    expect(countOf(served.requests, SUBSCRIBE)).to.equal(250);
    announceBlockAlone();
    expect((await read()).at(-1)).to.equal(2);
  });

  it("are read again while a cached one does not match the status", async () => {
    const { read, server, mine } = await setUp({}, [SCRIPT_A]);
    let cached;
    server.intercept = (method, _, honest) => (method === GET_HISTORY ? (cached ??= honest()) : undefined);
    await read();
    mine(SCRIPT_A);
    expect([await read(), await read()]).to.deep.equal([[2], [2]]);
    server.intercept = undefined;
    expect([await read(), await read()]).to.deep.equal([[3], ["unchanged"]]);
  });

  it("follow an announcement that overtakes the reply to the subscription", async () => {
    const { read, server, mine } = await setUp({}, [SCRIPT_A]);
    await read();
    server.dropConnections();
    server.intercept = (method, _, honest) => {
      if (method !== SUBSCRIBE) return undefined;
      const stale = honest();
      server.intercept = undefined;
      mine(SCRIPT_A);
      return stale;
    };
    expect(await read()).to.deep.equal([3]);
  });

  it("are polled where the server takes no more subscriptions", async () => {
    const { read, mine } = await setUp({ flavor: "fulcrum", maxSubscriptions: 1 });
    expect(await read()).to.deep.equal([2, 1]);
    mine(SCRIPT_B);
    expect(await read()).to.deep.equal(["unchanged", 2]);
  });

  for (const [flavor, words] of [
    ["electrumx", "history too large"],
    ["esplora", "Too many history entries"],
    ["fulcrum", "max_history"],
  ] as const) {
    it(`fail alone when too large for ${flavor}, from the start or later`, async () => {
      const { read, served, mine } = await setUp({ flavor }, [SCRIPT_A, SCRIPT_B, ...unusedScripts(1)]);
      served.maxHistory = 1;
      const [a, ...others] = await read();
      expect(a).to.include(words);
      expect(others).to.deep.equal([1, 0]);

      mine(SCRIPT_B);
      const [, b, unused] = await read();
      expect(b).to.include(words);
      expect(unused).to.equal("unchanged");
    });
  }

  it("are asked for ever more rarely once refused, and again after a reconnection", async () => {
    const { read, server, served, mine } = await setUp({}, [SCRIPT_A]);
    served.maxHistory = 1;
    for (let block = 0; block < 8; block++) {
      expect([...(await read()), ...(await read())].join()).to.match(/too large.*too large/);
      mine();
    }
    // At blocks 0, 1, 3 and 7.
    expect(countOf(served.requests, SUBSCRIBE)).to.equal(4);
    served.maxHistory = 2;
    server.dropConnections();
    expect(await read()).to.deep.equal([2]);
  });

  for (const [fault, reply, words] of [
    ["is over the size limit", { result: "0".repeat(MAX_MESSAGE_BYTES) }, "a message is over"],
    ["is malformed", { result: [{}] }, "malformed reply"],
    ["never comes", { id: -1, result: null }, "no complete reply"],
  ] as const) {
    it(`hold up no other when the reply for one ${fault}`, async () => {
      const scripts = [SCRIPT_A, ...unusedScripts(150), SCRIPT_B];
      const { read, server, served } = await setUp({}, scripts, fault === "never comes" ? 2000 : undefined);
      server.intercept = (method, [hash]) => (method === GET_HISTORY && hash === hashOf(SCRIPT_A) ? reply : undefined);
      const [a, ...others] = await read();
      expect(a).to.include(words);
      expect(others).to.deep.equal([...Array(150).fill(0), 1]);

      await read();
      served.requests.length = 0;
      expect((await read())[0]).to.equal(a);
      expect(served.requests).to.deep.equal(["blockchain.headers.subscribe"]);
    });
  }

  it("of several servers are joined, and fail only where all do", async () => {
    const first = await setUp();
    const second = await serve(startElectrum, first.chain);
    first.served.unindexed.add(first.txids[0]);
    second.served.unindexed.add(first.txids[1]).add(first.txids[2]);
    const read = follower(keep(await openSources([first.server.url, second.server.url])), [SCRIPT_A, SCRIPT_B]);
    const announce = () => [first, second].forEach(({ server }) => server.announce());
    expect(await read()).to.deep.equal([2, 1]);
    expect(await read()).to.deep.equal(["unchanged", "unchanged"]);

    // Only one has news, and the answer is still whole.
    second.served.unindexed.add(first.chain.pay(SCRIPT_A, 1));
    first.chain.mine();
    announce();
    expect(await read()).to.deep.equal([3, "unchanged"]);

    first.served.maxHistory = 1;
    announce();
    expect(await read()).to.deep.equal(["unchanged", "unchanged"]);
    second.served.maxHistory = 0;
    announce();
    expect((await read())[0]).to.include("history too large");
  });

  describeWithData("with ElectrumX's recorded replies", () => {
    /** Each call with its reply. */
    function exchanges(name: string) {
      const lines = recordedLines("electrumx", `electrumx-2.0b1-${name}`);
      return lines
        .filter(({ from }) => from === "client")
        .map(({ connection, message }) => ({
          ...message,
          ...lines.find(
            (line) => line.from === "server" && line.connection === connection && line.message.id === message.id,
          )?.message,
        }));
    }

    it("have the status that it gave for them", () => {
      const calls = exchanges("run-watch-reorg");
      const histories = calls.filter(({ method }) => method === GET_HISTORY);
      expect(histories.filter(({ result }) => result.length > 0)).to.not.be.empty;
      for (const call of histories) {
        const { result } = calls
          .slice(0, calls.indexOf(call))
          .findLast(({ method, params }) => method === SUBSCRIBE && params[0] === call.params[0]);
        expect(statusOf(call.result)).to.equal(result ?? NO_HISTORY);
      }
    });

    it("fail alone on its refusal", async () => {
      const { error } = exchanges("errors").find(({ method, error }) => method === SUBSCRIBE && error);
      const { read, server } = await setUp();
      server.intercept = (_, [hash]) => (hash === hashOf(SCRIPT_A) ? { error } : undefined);
      const [a, b] = await read();
      expect(a).to.include("history too large");
      expect(b).to.equal(1);
    });
  });
});
