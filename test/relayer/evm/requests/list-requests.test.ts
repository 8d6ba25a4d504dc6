import { expect } from "chai";
import { createClient, custom, encodeAbiParameters, encodeEventTopics, http, toHex } from "viem";
import { headerRequestsAbi } from "../../../../relayer/evm/generated/HeaderRequests.ts";
import { createRequestLister, listRequests } from "../../../../relayer/evm/requests/list-requests.ts";
import { refundRequest } from "../../../../relayer/evm/requests/refund-request.ts";
import { createRequestTracker, MAX_TRACKED_REQUESTS } from "../../../../relayer/evm/requests/tracker.ts";
import { levelRelay, useAnvil } from "../../../support/evm.ts";
import { REFUND_DELAY, setUpRequests } from "../../../support/requests.ts";
import { startRpcProxy } from "../../../support/service/rpc-proxy.ts";
import { rejectionOf } from "../../../support/thrown.ts";

const brief = ({ open }) => open.map(({ height, field, reward }) => `${height} ${field} ${reward}`);
const spanOf = ({ params: [filter] }) => Number(filter.toBlock) - Number(filter.fromBlock) + 1;

describe("listRequests", () => {
  const anvil = useAnvil();
  let h, proxy, client, firstBlock;

  beforeEach(async () => {
    const { relay, source } = await levelRelay(anvil, "lite", { blocks: 30 });
    // So that the deployment is the first block with its time.
    await anvil.client.increaseTime({ seconds: 10 });
    h = await setUpRequests(anvil, relay, source);
    firstBlock = Number(await anvil.client.getBlockNumber({ cacheTime: 0 }));
    proxy = await startRpcProxy(anvil.url);
    client = createClient({ transport: http(proxy.url, { retryCount: 0 }) });
  });
  afterEach(() => proxy.down());

  const list = (more = {}) => listRequests(client, { requests: h.address, ...more });

  it("lists what is open, largest reward first, and nothing that is answered or refunded", async () => {
    await h.ask(22, "hash", 5n);
    await h.ask(23, "time", 6n);
    await h.ask(90, "bits");
    await h.ask(91, "nonce", 7n);
    await h.ask(92, "merkleRoot", 8n);
    await h.respond(22, "hash");
    await anvil.client.increaseTime({ seconds: REFUND_DELAY });
    await h.ask(91, "nonce", 2n);
    const { timestamp } = await anvil.client.getBlock();
    await h.ask(91, "nonce");
    await refundRequest(anvil.client, { requests: h.address, height: 23, field: "time" });
    await h.call("request", [2n ** 200n, 0n]);

    const listed = await list();
    expect(brief(listed)).to.deep.equal(["91 nonce 9", "92 merkleRoot 8", "90 bits 0"]);
    expect(listed.open[0]).to.include({
      requester: anvil.client.account.address,
      refundableAt: timestamp + BigInt(REFUND_DELAY),
    });
    expect(listed.open[2].refundableAt).to.equal(undefined);
  });

  it("counts a free request as served by anyone's answer, unless its requester waits for a callback", async () => {
    const other = anvil.clientFor(anvil.privateKeys[1]);
    await anvil.client.setCode({ address: other.account.address, bytecode: `0xef0100${"77".repeat(20)}` });
    await h.ask(22, "hash");
    await h.ask(22, "hash", 0n, other);
    await anvil.client.setCode({ address: other.account.address, bytecode: "0x" });
    await h.call("commit", [22n]);
    expect((await list()).open.map(({ requester }) => requester)).to.deep.equal([other.account.address]);

    await h.respond(22, "hash", other.account.address);
    expect(await list()).to.deep.equal({ open: [], omitted: 0 });
  });

  it("narrows the list by requester, first block and limit", async () => {
    const other = anvil.clientFor(anvil.privateKeys[1]);
    await h.ask(90, "hash", 1n);
    await h.ask(91, "hash", 2n, other);
    await h.ask(92, "hash", 3n);

    expect(brief(await list({ requester: other.account.address.toLowerCase() }))).to.deep.equal(["91 hash 2"]);
    expect(brief(await list({ fromBlock: firstBlock + 3 }))).to.deep.equal(["92 hash 3"]);
    const limited = await list({ limit: 1 });
    expect([brief(limited), limited.omitted]).to.deep.equal([["92 hash 3"], 2]);
  });

  it("starts at the deployment, also on a node that has dropped older blocks", async () => {
    const starts = [];
    proxy.intercept = ({ method, params }) => {
      if (method === "eth_getLogs") starts.push(Number(params[0].fromBlock));
      if (method !== "eth_getBlockByNumber" || !(Number(params[0]) < firstBlock)) return;
      return Number(params[0]) % 2
        ? { result: null }
        : { error: { code: 4444, message: "pruned history unavailable" } };
    };
    await anvil.client.mine({ blocks: 5 });
    await list();
    expect(starts).to.deep.equal([firstBlock]);
  });

  const refusals = {
    "a range error": { error: { code: -32602, message: "range 40 exceeds limit of 7" } },
    "too many results": { error: { code: -32005, message: "query returned more than 10000 results" } },
    "HTTP 413": { break: { status: 413, body: "{}" } },
    "plain text": { break: { status: 400, body: "too large" } },
  };
  for (const [name, refusal] of Object.entries(refusals)) {
    it(`shrinks its range when the provider answers with ${name}, and keeps what it has learnt`, async () => {
      for (const height of [90, 91, 92]) {
        await h.ask(height, "hash", 1n);
        await anvil.client.mine({ blocks: 12 });
      }
      let refused = 0;
      proxy.intercept = (call) =>
        call.method === "eth_getLogs" && spanOf(call) > 7 ? (refused++, refusal) : undefined;

      const again = await createRequestLister(client, { requests: h.address });
      for (let i = 0; i < 2; i++) expect(brief(await again())).to.deep.equal(["90 hash 1", "91 hash 1", "92 hash 1"]);
      // 40 blocks, then 20, then 10; unless the refusal names the limit. Once more when it tries a wider range.
      expect(refused).to.be.at.most(name === "a range error" ? 2 : 4);
    });
  }

  it("reads a block's receipts when the provider refuses the events of even that one", async () => {
    await h.ask(90, "hash", 1n);
    proxy.intercept = ({ method }) => (method === "eth_getLogs" ? refusals["too many results"] : undefined);
    expect(brief(await list())).to.deep.equal(["90 hash 1"]);

    proxy.intercept = ({ method }) => (/getLogs|Receipts/.test(method) ? refusals["too many results"] : undefined);
    expect((await rejectionOf(list())).message).to.match(/^the EVM node at .* more than 10000 results$/);
  });

  it("does not take a rate limit or a lost connection for a cap", async () => {
    await anvil.client.mine({ blocks: 10 });
    for (const fault of [
      { break: { status: 429, body: "{}" } },
      { error: { code: 429, message: "slow down" } },
      { break: "reset" },
    ]) {
      proxy.calls.length = 0;
      proxy.intercept = ({ method }) => (method === "eth_getLogs" ? fault : undefined);
      expect((await rejectionOf(list())).name).to.equal("EvmError");
      expect(proxy.calls.filter((method) => method === "eth_getLogs")).to.have.lengthOf(1);
    }
  });

  it("follows a reorg of the EVM chain that undoes a request and a response", async () => {
    const again = await createRequestLister(client, { requests: h.address });
    await h.ask(22, "hash", 5n);
    const id = await anvil.client.snapshot();
    await h.respond(22, "hash");
    await h.ask(90, "time");
    expect(brief(await again())).to.deep.equal(["90 time 0"]);

    await anvil.client.revert({ id });
    await h.ask(91, "bits", 1n);
    expect(brief(await again())).to.deep.equal(["22 hash 5", "91 bits 1"]);
  });
});

describe("the request tracker", () => {
  const address = `0x${"11".repeat(20)}` as const;

  /** A node with a long history and only these events. */
  function trackerOver(head: number, getLogs, options = {}) {
    const block = { number: toHex(head), hash: toHex(head, { size: 32 }), timestamp: "0x0", gasLimit: "0x1" };
    const request = async (call) => (call.method === "eth_getLogs" ? getLogs(call) : block);
    const client = createClient({ transport: custom({ request }, { retryCount: 0 }) });
    const resume = { nextBlock: 0, requests: [] };
    return createRequestTracker(client, { address, deployedAt: 0n, resume, evmConfirmations: 1, ...options });
  }

  it("widens its range again after a passing refusal, but never beyond its bound", async () => {
    const spans = [];
    const getLogs = (call) => (spans.push(spanOf(call)) === 1 ? Promise.reject(new Error("busy")) : []);
    await trackerOver(20_000, getLogs, { logRange: 100 }).update();
    expect(spans.slice(0, 2)).to.deep.equal([100, 50]);
    expect([spans.at(-2), Math.max(...spans)]).to.deep.equal([100, 100]);
  });

  it("says how far behind it is when its calls run out, and goes on from there", async () => {
    const tracker = trackerOver(999, () => [], { logRange: 100 });
    expect((await tracker.update({ maxCalls: 3 })).blocksBehind).to.equal(700);
    expect((await tracker.update({ maxCalls: 7 })).blocksBehind).to.equal(0);
  });

  it("makes room in a flood by forgetting the smallest rewards", async () => {
    const rewarded = (height, reward) => ({ requester: address, height, field: "hash", reward });
    const requests = Array.from({ length: MAX_TRACKED_REQUESTS }, (_, i) => rewarded(i, i === 5 ? 1n : 3n));
    const args = { requester: address, height: 1_000_000n, field: 0n };
    const log = {
      address,
      blockNumber: "0x0",
      logIndex: "0x0",
      topics: encodeEventTopics({ abi: headerRequestsAbi, eventName: "BlockHeaderRequested", args }),
      data: encodeAbiParameters([{ type: "uint256" }], [2n]),
    };

    const update = await trackerOver(0, () => [log], { resume: { nextBlock: 0, requests } }).update();
    expect([update.forgotten, update.requests.length]).to.deep.equal([1, MAX_TRACKED_REQUESTS]);
    expect(update.requests.at(-1)).to.deep.equal(rewarded(1_000_000, 2n));
  });
});
