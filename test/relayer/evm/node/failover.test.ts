import { expect } from "chai";
import { createClient } from "viem";
import { ask } from "../../../../relayer/evm/node/ask.ts";
import { failover, type NodeEvent } from "../../../../relayer/evm/node/failover.ts";
import { readHeadNumber } from "../../../../relayer/evm/node/head.ts";
import { runCli, startCli } from "../../../support/cli.ts";
import { levelRelay, useAnvil } from "../../../support/evm.ts";
import { useScratch } from "../../../support/scratch.ts";
import { type RpcProxy, startRpcProxy } from "../../../support/service/rpc-proxy.ts";
import { rejectionOf, until } from "../../../support/service/wait.ts";

describe("failover between EVM nodes", () => {
  const anvil = useAnvil();
  let first: RpcProxy, second: RpcProxy, third: RpcProxy;
  let events: NodeEvent[];

  beforeEach(async () => {
    events = [];
    [first, second, third] = await Promise.all([1, 2, 3].map(() => startRpcProxy(anvil.url)));
  });
  afterEach(() => Promise.all([first, second, third].map((proxy) => proxy.down())));

  const open = () =>
    createClient({
      transport: failover([first.url, `${second.url}/secret-token`, third.url], {
        timeoutMs: 10_000,
        reviewMs: 100,
        onEvent: (event) => events.push(event),
      }),
    });
  const moves = () =>
    events.map((event) => (event.type === "switched" ? `${event.reason} ${event.index}` : event.type));
  const anotherChain = ({ method }) => (method === "eth_chainId" ? { result: "0x1" } : undefined);

  const outages = {
    "drops the connection": { break: "reset" },
    "answers 503": { break: { status: 503, body: "" } },
    "answers 429": { break: { status: 429, body: "" } },
    "gives null": { result: null },
    "fails every call in its own words": { error: { code: -32077, message: "kaputt" } },
  } as const;
  for (const [name, fault] of Object.entries(outages)) {
    it(`leaves a node that ${name}, and returns when it is back`, async () => {
      const client = open();
      const head = await readHeadNumber(client);
      first.intercept = () => fault;
      expect(await readHeadNumber(client)).to.equal(head);
      expect(moves()).to.deep.equal(["failed 1"]);
      expect(JSON.stringify(events)).not.to.include("secret-token");

      first.intercept = () => undefined;
      await until("it returns", () => readHeadNumber(client).then(() => events.length === 2));
      expect(moves()).to.deep.equal(["failed 1", "recovered 0"]);
    });
  }

  it("stays with a node that refuses one call", async () => {
    const error = await rejectionOf(ask(open(), "eth_call", [{ data: "0x60006000fd" }, "latest"]));
    expect([error.name, events, second.calls.includes("eth_call")]).to.deep.equal(["ContractError", [], false]);
  });

  it("leaves a node that answers but gets no new blocks, and stays away until it is level", async () => {
    const client = open();
    const head = await readHeadNumber(client);
    first.intercept = ({ method }) => (method === "eth_blockNumber" ? { result: `0x${head.toString(16)}` } : undefined);
    await anvil.client.mine({ blocks: 1 });
    await until("it sees the new block", async () => (await readHeadNumber(client)) > head);
    const asked = first.calls.length;
    await until("it has looked again", () => readHeadNumber(client).then(() => first.calls.length > asked + 1));
    expect(moves()).to.deep.equal(["behind 1"]);
  });

  it("passes over a node that turns out to be of another chain", async () => {
    const client = open();
    await second.down();
    await readHeadNumber(client);
    second.intercept = anotherChain;
    await Promise.all([second.up(), first.down()]);
    await readHeadNumber(client);
    expect(moves()).to.deep.equal(["wrongChain", "failed 2"]);
  });

  it("does not let a second node's refusal hide that the first may have a transaction", async () => {
    first.intercept = ({ method }) => (method === "eth_sendRawTransaction" ? { break: "reset" } : undefined);
    const error = await rejectionOf(ask(open(), "eth_sendRawTransaction", ["0x00"]));
    expect(error.message).to.include("cannot be reached");
    expect(second.calls).to.include("eth_sendRawTransaction");
  });

  describe("on the command line", () => {
    const requests = (relay) => ["deploy-requests", "--relay", relay, "--rpc", first.url, "--json"];
    const env = () => ({
      BTC_RELAY_PRIVATE_KEY: anvil.privateKeys[0],
      BTC_RELAY_FALLBACK_RPC: `${second.url}, ${third.url}`,
    });

    const save = useScratch();

    it("keeps `run` going, and counts the move", async () => {
      const { relay, source, head } = await levelRelay(anvil, "lite");
      source.mine(2);
      const file = save("regtest-0-22.bin", await source.getHeaders(0, 23));
      await first.down();
      const flags = ["--relay", relay.address, "--rpc", first.url, "--source", `file:${file}`];
      const running = startCli(["run", ...flags, "--poll", 0.05, "--http", 0], env());
      try {
        await until("the relay is level", async () => (await head()) === source.tip.hash);
        const [, url] = /"url":"([^"]+)"/.exec(running.printed.stderr)!;
        const metrics = async () => (await fetch(`${url}/metrics`)).text();
        expect(await metrics()).to.include("btc_relay_evm_node 1\n");
        await first.up();
        await until("it returns", async () => (await metrics()).includes("btc_relay_evm_node 0\n"));
        expect(await metrics()).to.include("btc_relay_evm_failovers_total 1\n");
      } finally {
        await running.stop();
      }
    });

    it("sends through --fallback-rpc, and refuses one of another chain", async () => {
      const { address } = (await levelRelay(anvil, "lite")).relay;
      third.intercept = anotherChain;
      const refused = await runCli(requests(address), env());
      expect(refused.code).to.equal(2);
      expect(refused.stderr).to.include(`${third.url} is on chain 1, but the one at ${first.url} is on chain 31337`);

      third.intercept = () => undefined;
      await first.down();
      const { code, stdout, stderr } = await runCli(requests(address), env());
      expect([code, JSON.parse(stdout).dataFee]).to.deep.equal([0, "0x0"]);
      expect(stderr).to.include(`the EVM node at ${first.url} failed; using ${second.url}`);
    });
  });
});
