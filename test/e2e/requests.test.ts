// The program as a process of its own, between a real Bitcoin node and a real EVM node.
import { expect } from "chai";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parseEther } from "viem";
import { runCli, spawnCli } from "../support/cli.ts";
import { KINDS, useAnvil } from "../support/evm.ts";
import { startRegtestNode } from "../support/regtest-node.ts";
import { until } from "../support/service/wait.ts";

describe("header requests, end to end", () => {
  const anvil = useAnvil();
  let node, folder, relayer;

  before(async () => {
    node = await startRegtestNode({ blocks: 20 });
    folder = mkdtempSync(join(tmpdir(), "btc-relay-"));
  });
  afterEach(() => relayer?.stop("SIGKILL"));
  after(async () => {
    await node?.close();
    rmSync(folder, { recursive: true });
  });

  async function deploy(kind) {
    const env = { BTC_RELAY_RPC: anvil.url, BTC_RELAY_SOURCE: node.url, BTC_RELAY_PRIVATE_KEY: anvil.privateKeys[0] };
    const cli = async (...args) => (await runCli([...args, "--json"], env)).json;
    const { height } = await node.tip();
    env.BTC_RELAY_ADDRESS = (await cli("deploy", "--kind", kind, "--height", height)).address;
    const { address: requests } = await cli("deploy-requests");
    return { env, cli, height, requests };
  }

  for (const kind of KINDS) {
    it(`a running relayer answers for a future block on a ${kind} relay, and ends richer than it began`, async () => {
      const { env, cli, height, requests } = await deploy(kind);
      const key = anvil.privateKeys[1];
      const balance = () => anvil.client.getBalance({ address: anvil.clientFor(key).account.address });
      const before = await balance();
      const args = ["--requests", requests, "--poll", 0.1, "--http", 0, "--state", join(folder, `${kind}.json`)];
      relayer = spawnCli(["run", ...args], { ...env, BTC_RELAY_PRIVATE_KEY: key });
      const [url] = await relayer.waitFor(/http:\/\/127\.0\.0\.1:\d+/);
      const metric = async (name) =>
        Number(new RegExp(`^btc_relay_${name} (.*)`, "m").exec(await (await fetch(`${url}/metrics`)).text())?.[1]);

      await cli("request", height + 2, "hash", "--reward", "0.01", "--requests", requests);
      await node.mine(6);
      await until("the relay is one block short", async () => (await metric("relay_height")) === height + 6);
      expect((await cli("requests", "--requests", requests)).open).to.have.lengthOf(1);
      expect(await balance()).to.satisfy((left) => left < before);

      await node.mine(1);
      await until("the reward is earned", async () => (await metric("rewards_earned_wei_total")) === 1e16);
      const { value } = await cli("get-answer", height + 2, "hash", "--requests", requests);
      expect(value).to.equal(await node.rpc("getblockhash", height + 2));
      expect((await cli("requests", "--requests", requests)).open).to.deep.equal([]);

      const fees = BigInt(await metric("fees_paid_wei_total"));
      expect((await relayer.stop()).code).to.equal(0);
      const gain = (await balance()) - before;
      expect(gain).to.equal(parseEther("0.01") - fees);
      expect(Number(gain)).to.be.above(0);
    });
  }

  it("answers a free request with --answer-free, and finds the contract in the environment", async () => {
    const { env, cli, height, requests } = await deploy("lite");
    env.BTC_RELAY_REQUESTS = requests;
    await cli("request", height + 1, "parent");
    await node.mine(6);

    relayer = spawnCli(["run", "--answer-free", "--state", join(folder, "free.json")], env);
    await relayer.waitFor(/answered a request/);
    expect((await cli("get-answer", height + 1, "parent")).value).to.equal(await node.rpc("getblockhash", height));
  });

  it("does not start with another relay's contract, or with none", async () => {
    const [ours, theirs] = [await deploy("lite"), await deploy("lite")];
    const run = (requests) => runCli(["run", "--requests", requests, "--state", join(folder, "no.json")], ours.env);

    const [other, none] = [await run(theirs.requests), await run(ours.env.BTC_RELAY_ADDRESS)];
    expect([other.code, none.code]).to.deep.equal([2, 1]);
    expect(other.stderr).to.include(`is over relay ${theirs.env.BTC_RELAY_ADDRESS}, not ${ours.env.BTC_RELAY_ADDRESS}`);
    expect(none.stderr).to.include("there is no HeaderRequests contract");
  });
});
