import { expect } from "chai";
import { parseEther, parseGwei, toHex } from "viem";
import { getAnswer, getRequestsInfo, requestHeader } from "../../../relayer/index.ts";
import { syncRelay } from "../../../relayer/evm/sync/sync-relay.ts";
import { openStore } from "../../../relayer/service/store/open.ts";
import { requestsJob } from "../../../relayer/service/requests/job.ts";
import { GAS_PRICE_ORACLE, GAS_PRICE_ORACLE_CODE, WEI_PER_BYTE } from "../../support/evm-nodes/layers/charges.ts";
import { KINDS, useAnvil } from "../../support/evm.ts";
import { deployFirstRequests } from "../../support/first-release.ts";
import { setUpRequests } from "../../support/requests.ts";
import { until } from "../../support/service/wait.ts";
import { createWorld } from "../../support/service/world.ts";

const REWARD = parseEther("0.01");

describe("the relayer's requests job", () => {
  const anvil = useAnvil();
  let world, h;

  async function setUp(kind) {
    world = await createWorld(anvil, kind);
    h = await setUpRequests(anvil, world.relay, world.chain);
  }
  afterEach(() => world.close());

  const start = ({ answerFree = false, ...settings } = {}) =>
    world.start({ ...settings, jobs: [requestsJob({ relay: world.relay, requests: h.requests, answerFree })] });
  const answered = (height, field) => until(`${field} of ${height} is answered`, () => h.answer(height, field));
  const answersOf = ({ log }) => log.filter(({ msg }) => msg === "answered a request");
  const sync = () => syncRelay(world.evm, { relay: world.relay, source: world.chain });
  const hashAt = (height) => `0x${world.chain.blockAt(height).hash}`;

  for (const kind of KINDS) {
    describe(`on a ${kind} relay`, () => {
      beforeEach(() => setUp(kind));

      it("waits for the confirmations, then submits the missing headers in the response", async () => {
        await h.ask(23, "hash", REWARD);
        world.chain.mine(3);
        const relayer = await start();
        await world.level();
        await relayer.rounds(2);
        expect([await h.answer(23, "hash"), await relayer.metric("requests_open")]).to.deep.equal([undefined, 1]);

        world.chain.mine(1);
        expect(await answered(23, "hash")).to.equal(hashAt(23));
        await relayer.rounds(2);
        expect(answersOf(relayer).map(({ headers }) => headers)).to.deep.equal([1]);
        expect(await relayer.nonce()).to.equal(2);
        const samples = [
          "rewards_earned_wei_total",
          "requests_answered_total",
          "requests_open",
          "headers_submitted_total",
        ];
        expect(await Promise.all(samples.map(relayer.metric))).to.deep.equal([Number(REWARD), 1, 0, 4]);
      });

      it("answers for old blocks, pinned or not", async () => {
        world.chain.mine(5);
        await sync();
        await h.call("commit", [22n]);
        world.chain.mine(80);
        await sync();
        await h.ask(22, "parent", REWARD);
        await h.ask(23, "parent", REWARD);

        const relayer = await start();
        expect([await answered(22, "parent"), await answered(23, "parent")]).to.deep.equal([hashAt(21), hashAt(22)]);
        await relayer.rounds(1);
        const sent = await Promise.all(
          answersOf(relayer).map(({ transactionHash: hash }) => world.evm.getTransaction({ hash })),
        );
        // Only the lite relay wants the nine headers to its anchor.
        expect(sent.map(({ input }) => input.includes(world.chain.headers(32, 32).slice(2)))).to.deep.equal([
          kind === "lite",
          kind === "lite",
        ]);
      });

      it("serves a contract of the first release", async () => {
        const { address } = await deployFirstRequests(world.evm, world.relay.address);
        const requests = await getRequestsInfo(world.evm, { requests: address });
        await requestHeader(world.evm, { requests, height: 22, field: "hash", reward: REWARD });
        world.chain.mine(90);
        await sync();
        await world.start({ jobs: [requestsJob({ relay: world.relay, requests, answerFree: false })] });
        const answer = () => getAnswer(world.evm, { requests, height: 22, field: "hash" });
        expect(await until("it is answered", answer)).to.equal(hashAt(22));
      });

      it("lets the relay change branch before it answers", async () => {
        world.chain.mine(3);
        await sync();
        await h.ask(22, "hash", REWARD);
        await h.ask(23, "hash", REWARD);
        world.chain.reorg(3, 5);

        await start();
        expect([await answered(22, "hash"), await answered(23, "hash")]).to.deep.equal([hashAt(22), hashAt(23)]);
      });
    });
  }

  describe("choosing", () => {
    beforeEach(() => setUp("full"));

    it("leaves a reward that covers its gas but not a rollup's fee for data", async () => {
      world.chain.mine(5);
      await sync();
      // At this price, a response's few hundred bytes cost between two and three rewards.
      const word = (wei) => toHex(wei, { size: 8 }).slice(2);
      const dear = GAS_PRICE_ORACLE_CODE.replace(word(WEI_PER_BYTE), word(WEI_PER_BYTE * 1_000n));
      await world.evm.setCode({ address: GAS_PRICE_ORACLE, bytecode: dear });
      try {
        await h.ask(22, "time", REWARD);
        await h.ask(23, "time", 10n * REWARD);
        const relayer = await start();
        await answered(23, "time");
        await relayer.rounds(3);
        expect([await h.answer(22, "time"), await relayer.nonce()]).to.deep.equal([undefined, 1]);
      } finally {
        await world.evm.setCode({ address: GAS_PRICE_ORACLE, bytecode: "0x" });
      }
    });

    it("leaves free requests and rewards below their gas, until one is topped up", async () => {
      world.chain.mine(5);
      await sync();
      await h.ask(21, "time");
      await h.ask(22, "time", 1n);
      // Enough to be worth a simulation, which then shows that it is too little.
      await h.ask(23, "time", (await world.evm.getGasPrice()) * 80_000n);
      const relayer = await start();
      await relayer.rounds(5);
      expect(await relayer.nonce()).to.equal(0);
      expect(relayer.proxy.calls.filter((method) => method === "eth_estimateGas")).to.have.lengthOf(1);

      await h.ask(23, "time", REWARD);
      await answered(23, "time");
      expect(await h.held()).to.equal(1n);
    });

    it("counts all the gas that a requester names for its callback, and gives it that", async () => {
      world.chain.mine(5);
      await sync();
      const requester = anvil.clientFor(anvil.privateKeys[2]);
      const { address } = requester.account;
      const delegate = `0x${"ca".repeat(20)}` as const;
      // `slot[height] = gasleft()`
      await world.evm.setCode({ address: delegate, bytecode: "0x5a60043555" });
      await world.evm.setCode({ address, bytecode: `0xef0100${delegate.slice(2)}` });
      const gasFound = async (height) => Number(await world.evm.getStorageAt({ address, slot: toHex(height) }));

      const reward = (await world.evm.getGasPrice()) * 1_000_000n;
      await h.ask(21, "hash", reward + 1n, requester, 5_000_000n);
      await h.ask(22, "hash", reward, requester);
      const relayer = await start();
      await answered(22, "hash");
      await relayer.rounds(2);
      expect([await h.answer(21, "hash"), await gasFound(22)]).to.deep.equal([undefined, 130_000 - 2]);

      await h.ask(21, "hash", 9n * reward, requester);
      await answered(21, "hash");
      expect(await gasFound(21)).to.equal(5_000_000 - 2);
      await world.evm.setCode({ address, bytecode: "0x" });
    });

    it("answers free and underpaid requests when told to, each field once", async () => {
      await h.ask(21, "time");
      await h.ask(21, "time", 0n, anvil.clientFor(anvil.privateKeys[1]));
      await h.ask(22, "time", 1n);
      world.chain.mine(5);
      const relayer = await start({ answerFree: true });

      expect(await answered(21, "time")).to.equal(toHex(world.chain.blockAt(21).time, { size: 32 }));
      await relayer.rounds(5);
      expect(answersOf(relayer).map(({ height, headers }) => [height, headers])).to.deep.equal([
        [22, 0],
        [21, 0],
      ]);
      expect(await relayer.metric("rewards_earned_wei_total")).to.equal(1);
    });

    it("syncs first when the reward covers a response but not the headers", async () => {
      await h.ask(40, "hash", (await world.evm.getGasPrice()) * 400_000n);
      world.chain.mine(21);
      const relayer = await start();
      expect(await relayer.logged(/answered a request/)).to.include({ headers: 0 });
    });

    it("submits no more headers in a response than --max-batch allows", async () => {
      await h.ask(25, "hash", REWARD);
      world.chain.mine(6);
      const relayer = await start({ maxBatch: 5 });
      expect(await relayer.logged(/answered a request/)).to.include({ headers: 0 });
    });

    it("answers more requests than one pass takes", async () => {
      world.chain.mine(20);
      await sync();
      for (let height = 21; height <= 38; height++) await h.ask(height, "hash", REWARD);
      await start({ pollMs: 3_600_000 });
      await until("all are answered", async () => (await h.held()) === 0n);
    });

    it("goes on after a rival takes the reward from under its transaction", async () => {
      const relayer = await start();
      world.chain.mine(5);
      await world.level();
      relayer.proxy.intercept = async ({ method }) => {
        if (method !== "eth_sendRawTransaction") return;
        relayer.proxy.intercept = () => undefined;
        await h.respond(22, "hash");
      };
      await h.ask(22, "hash", REWARD);
      await relayer.logged(/lost the race/);
      expect(await relayer.metric("rewards_earned_wei_total")).to.equal(0);

      await h.ask(23, "hash", REWARD);
      await answered(23, "hash");
    });

    it("waits while gas costs more than the reward, and answers when it falls", async () => {
      world.chain.mine(5);
      await sync();
      const relayer = await start();
      relayer.proxy.intercept = ({ method }) =>
        method === "eth_gasPrice" ? { result: toHex(parseGwei("120")) } : undefined;
      await h.ask(22, "hash", REWARD);
      await relayer.rounds(3);
      expect(await relayer.nonce()).to.equal(0);

      relayer.proxy.intercept = () => undefined;
      await answered(22, "hash");
    });
  });

  describe("across restarts", () => {
    beforeEach(() => setUp("lite"));

    async function scanOf({ statePath }) {
      const store = await openStore(statePath, "read");
      const { version, state } = store.db.get("SELECT version, state FROM sections WHERE name = 'requests'");
      store.close();
      return { version, state: JSON.parse(state) };
    }

    it("keeps what is open, reads no block twice, and finds what was asked meanwhile", async () => {
      await h.ask(22, "hash", REWARD);
      await world.evm.mine({ blocks: 10 });
      const first = await start({ evmConfirmations: 3, logRange: 4 });
      await first.rounds(1);
      await first.stop();
      const { version, state } = await scanOf(first);
      expect([version, state.scan.open]).to.deep.equal([
        1,
        [{ requester: world.evm.account.address, height: 22, field: "hash", reward: String(REWARD) }],
      ]);

      await h.ask(23, "hash", REWARD);
      await world.evm.mine({ blocks: 10 });
      const ranges = [];
      const second = await start({ evmConfirmations: 3, logRange: 4 });
      second.proxy.intercept = ({ method, params }) => {
        if (method === "eth_getLogs") ranges.push([Number(params[0].fromBlock), Number(params[0].toBlock)]);
      };
      world.chain.mine(4);
      await until("both are answered", async () => (await h.held()) === 0n);
      expect(Math.min(...ranges.flat())).to.equal(state.scan.nextBlock);
      expect(Math.max(...ranges.map(([from, to]) => to - from + 1))).to.equal(4);
    });

    it("starts afresh for another contract", async () => {
      const earlier = h;
      h = await setUpRequests(anvil, world.relay, world.chain);
      await earlier.ask(22, "time", REWARD);
      await h.ask(22, "hash", REWARD);
      const first = await start({ evmConfirmations: 1 });
      await first.rounds(1);
      await first.stop();

      h = earlier;
      world.chain.mine(3);
      const second = await start({ evmConfirmations: 1 });
      await answered(22, "time");
      expect((await scanOf(second)).state.scan.contract).to.equal(earlier.address);
    });

    it("keeps the headers level while it catches up with a long history", async () => {
      await world.evm.mine({ blocks: 60 });
      await h.ask(22, "hash", REWARD);
      world.chain.mine(3);
      const relayer = await start({ evmConfirmations: 1, logRange: 1 });
      await relayer.logged(/answered a request/);
      // How many passes the reading takes depends on how many earlier blocks share the deployment's second.
      const steps = [...new Set(relayer.log.map(({ msg }) => msg))].filter((msg) => msg !== "started");
      expect(steps.slice(0, 3)).to.deep.equal(["reading past requests", "submitted headers", "answered a request"]);
    });
  });
});
