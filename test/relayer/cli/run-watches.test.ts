import { existsSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect } from "chai";
import type { Address } from "viem";
import { deployRelay } from "../../../relayer/evm/actions/deploy-relay.ts";
import { readTip } from "../../../relayer/evm/relay/read-relay.ts";
import { openStore } from "../../../relayer/service/store/open.ts";
import { type Anvil, startAnvil } from "../../../relayer/testing/anvil.ts";
import { createRegtestChain } from "../../../relayer/testing/regtest-chain.ts";
import { runCli, startCli } from "../../support/cli.ts";
import { placeTarget, timesDelivered } from "../../support/service/targets.ts";
import { until } from "../../support/service/wait.ts";
import { placeWatchList } from "../../support/service/watch-list.ts";
import { startBitcoind } from "../../support/stand-ins/bitcoind.ts";
import { regtestData, ServedChain } from "../../support/stand-ins/served-chain.ts";
import { addressOf, payAndMine, scriptOf } from "../service/watches/fixture.ts";

const [A, B, C] = [1, 2, 3].map(addressOf);
const MAINNET = "bc1qw508d6qejxtdg4y5r3zarvary0c5xw7kv8f3t4";

describe("btc-relay run, while its watches change", () => {
  const chain = createRegtestChain();
  const home = process.cwd();
  let anvil: Anvil;
  let bitcoind: Awaited<ReturnType<typeof startBitcoind>>;
  let relay: Awaited<ReturnType<typeof deployRelay>>;
  let env: Record<string, string>;
  let folder: string;
  let target: Address;
  let relayer: ReturnType<typeof startCli> | undefined;

  const logs = (text: string, times = 1) =>
    until(`"${text}" is logged`, () => relayer!.printed.stderr.split(text).length > times);
  const arrives = (txid: string, at = target) => until(`${txid} arrives`, () => timesDelivered(anvil.client, at, txid));
  const level = () => until("it is level", async () => (await readTip(anvil.client, relay)).hash === chain.tip.hash);
  const listed = async () => (await runCli(["watch", "list", "--json"])).json.watches.map(({ address }) => address);

  async function start(...args: string[]) {
    relayer = startCli(["run", "--poll", "0.05", ...args], env);
    await logs('"started"');
  }

  function reloadWith(text: string) {
    writeFileSync("config.toml", text);
    process.emit("SIGHUP");
  }

  before(async () => {
    anvil = await startAnvil();
    chain.mine(20);
    bitcoind = await startBitcoind(new ServedChain(regtestData(chain)));
    relay = await deployRelay(anvil.client, { source: chain, height: 20, confirmations: 1 });
    env = {
      BTC_RELAY_RPC: anvil.url,
      BTC_RELAY_SOURCE: bitcoind.url,
      BTC_RELAY_ADDRESS: relay.address,
      BTC_RELAY_PRIVATE_KEY: anvil.privateKeys[1],
    };
  });
  after(() => Promise.all([anvil.stop(), bitcoind.close()]));
  beforeEach(async () => {
    process.chdir((folder = mkdtempSync(join(tmpdir(), "btc-relay-"))));
    target = await placeTarget(anvil.client, "counting");
  });
  afterEach(async () => {
    await relayer?.stop();
    relayer = undefined;
    process.chdir(home);
    rmSync(folder, { recursive: true });
  });

  it("takes up what `watch add` and `watch remove` do, though it began with only headers and no file", async () => {
    const txid = payAndMine(chain, A);
    const from = chain.tip.height;
    await start();
    await level();
    expect(existsSync("btc-relay-state.json")).to.equal(false);
    expect((await runCli(["watch", "add", `${A}=${target}`, `${B}=${target}`, "--from", from], env)).code).to.equal(0);
    await arrives(txid);

    await runCli(["watch", "remove", A]);
    const unwatched = chain.pay(A, 1000);
    await arrives(payAndMine(chain, B));
    expect(await timesDelivered(anvil.client, target, unwatched)).to.equal(0);
  });

  it("leaves alone the default state file of another relayer", async () => {
    await runCli(["watch", "add", `${A}=${target}`]);
    const other = await openStore("btc-relay-state.json", "relayer");
    try {
      await start();
      await logs("leaving the watches of");
      chain.mine(1);
      await level();
    } finally {
      other.close();
    }
  });

  it("refuses to start with a watch that was added for another network", async () => {
    await runCli(["watch", "add", `${MAINNET}=${target}`]);
    const { code, stderr } = await runCli(["run"], env);
    expect(stderr).to.include(`${MAINNET} is an address on mainnet, not on regtest`);
    expect(code).to.equal(2);
  });

  it("reloads the config's watches on SIGHUP, and changes nothing if the config is wrong", async () => {
    const list = await placeWatchList(anvil.client);
    await list.announce(scriptOf(3), chain.tip.height + 1);
    const [first, second, announced] = [chain.pay(A, 1000), chain.pay(B, 1000), payAndMine(chain, C)];
    const run = `[run]\nfrom = ${chain.tip.height}\n`;
    writeFileSync("config.toml", run);
    await start("--config", "config.toml");
    reloadWith(`${run}watch = ["${A}=${target}"]`);
    await arrives(first);

    const wrong = ["watch = [", `watch = ["${B}=${target}", "${MAINNET}=${target}"]`, 'watch-contract = "0x12"'];
    for (const [i, text] of wrong.entries()) {
      reloadWith(run + text);
      await logs("the config was not reloaded", i + 1);
    }
    expect(relayer!.printed.stderr).to.include("not valid TOML").and.include("not on regtest");
    expect(await listed()).to.deep.equal([A]);

    reloadWith(`${run}watch = ["${B}=${target}"]\nwatch-contract = "${list.address}"`);
    await arrives(second);
    await arrives(announced, list.address);
    expect(await listed()).to.deep.equal([B, C]);
  });

  it("follows --watch-contract, and says that SIGHUP has nothing to read without a config", async () => {
    const list = await placeWatchList(anvil.client);
    await list.announce(scriptOf(3), chain.tip.height + 1);
    const txid = payAndMine(chain, C);
    await start("--watch-contract", list.address.toLowerCase());
    await arrives(txid, list.address);
    process.emit("SIGHUP");
    await logs("SIGHUP reloads the config file, and there is none");
  });
});
