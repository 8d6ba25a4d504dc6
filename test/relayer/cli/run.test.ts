import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect } from "chai";
import type { Address } from "viem";
import { scriptToAddress } from "../../../relayer/bitcoin/address.ts";
import { resolveSettings } from "../../../relayer/cli/settings.ts";
import { deployRelay } from "../../../relayer/evm/actions/deploy-relay.ts";
import { type Anvil, startAnvil } from "../../../relayer/testing/anvil.ts";
import { createRegtestChain } from "../../../relayer/testing/regtest-chain.ts";
import { runCli, spawnCli } from "../../support/cli.ts";
import { type RpcProxy, startRpcProxy } from "../../support/service/rpc-proxy.ts";
import { placeTarget, TARGET_CODE, timesDelivered } from "../../support/service/targets.ts";
import { until } from "../../support/service/wait.ts";
import { startBitcoind } from "../../support/stand-ins/bitcoind.ts";
import { regtestData, ServedChain } from "../../support/stand-ins/served-chain.ts";

const ADDRESS = scriptToAddress(Uint8Array.of(0, 20, ...Array(20).fill(1)), "regtest")!;
const TARGET = `0x${"1".repeat(40)}`;
const TOKEN = "s3cr3t-t0ken";

describe("btc-relay run", () => {
  const chain = createRegtestChain();
  let anvil: Anvil;
  let proxy: RpcProxy;
  let bitcoind: Awaited<ReturnType<typeof startBitcoind>>;
  let folder: string;
  let env: Record<string, string>;

  function write(name: string, text: string | Buffer) {
    writeFileSync(join(folder, name), text);
    return join(folder, name);
  }

  before(async () => {
    folder = mkdtempSync(join(tmpdir(), "btc-relay-"));
    anvil = await startAnvil();
    proxy = await startRpcProxy(anvil.url);
    chain.mine(20);
    bitcoind = await startBitcoind(new ServedChain(regtestData(chain)));
    const relay = await deployRelay(anvil.client, { source: chain, height: 20, confirmations: 1 });
    env = {
      BTC_RELAY_RPC: `${proxy.url}/v2/${TOKEN}`,
      BTC_RELAY_SOURCE: bitcoind.url,
      BTC_RELAY_ADDRESS: relay.address,
      BTC_RELAY_PRIVATE_KEY: anvil.privateKeys[1],
      BTC_RELAY_STATE: join(folder, "unused.json"),
    };
  });
  after(async () => {
    await Promise.all([anvil.stop(), proxy.down(), bitcoind.close()]);
    rmSync(folder, { recursive: true });
  });

  describe("its settings", () => {
    it("reads watches as text or as tables, and amounts in their units", async () => {
      const text = `[run]\nmax-fee = 0.0000005\nmin-balance = "1.5"\npoll = 0.25\nwatch = ["${ADDRESS} = ${TARGET}", { address = "${ADDRESS}", target = "${TARGET.slice(2)}", from = 7 }]`;
      const config = write("good.toml", Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}`, "utf16le"));
      expect(await resolveSettings({ config }, {})).to.deep.equal({
        maxFee: 500n,
        minBalance: 1_500_000_000_000_000_000n,
        poll: 250,
        watch: [
          { address: ADDRESS, target: TARGET, from: undefined },
          { address: ADDRESS, target: TARGET, from: 7 },
        ],
      });
    });

    for (const [text, message] of [
      ["[run]\npol = 1", "unknown key run.pol"],
      ["[run]\npoll = 0", "run.poll must be a number from 0.01 to 3600"],
      ["[run]\nmax-fee = -1", "run.max-fee must be a number of gwei above 0"],
      [`[[run.watch]]\naddress = "${ADDRESS}"`, "run.watch must have as its target an EVM address"],
      [`[[run.watch]]\naddress = "${ADDRESS}"\ntarget = "${TARGET}"\nform = 1`, "run.watch has an unknown key form"],
      [`[run]\nwatch = ["${ADDRESS}=${TARGET}", "${ADDRESS}"]`, "run.watch number 2 must be ADDRESS=TARGET"],
    ]) {
      it(`says that ${message}`, async () => {
        const { code, stderr } = await runCli(["run", "--config", write("bad.toml", text)], env);
        expect(stderr).to.include(message);
        expect(code).to.equal(2);
      });
    }
  });

  describe("its start", () => {
    afterEach(() => void (proxy.intercept = () => undefined));

    for (const [what, args, code, message] of [
      ["a mistyped address", ["--watch", `${ADDRESS}x=${TARGET}`], 2, "is not a Bitcoin address"],
      [
        "an address of another network",
        ["--watch", `1A1zP1eP5QGefi2DMPTfTL5SLmv7DivfNa=${TARGET}`],
        2,
        "on mainnet, not on regtest",
      ],
      ["an address with no relay", ["--relay", TARGET], 1, `there is no relay at ${TARGET}`],
    ] as const) {
      it(`refuses ${what}`, async () => {
        const result = await runCli(["run", ...args, "--state", join(folder, `${what}.json`)], env);
        expect(result.stderr).to.include(message);
        expect(result.code).to.equal(code);
      });
    }

    it("refuses a mistyped address while the nodes are down", async () => {
      proxy.intercept = () => ({ break: "reset" });
      const { code, stderr } = await runCli(["run", "--watch", `${ADDRESS}x=${TARGET}`], env);
      expect([code, stderr.includes("is not a Bitcoin address")]).to.deep.equal([2, true]);
    });

    for (const [what, fault, message] of [
      ["refuses the login", { break: { status: 401, body: "{}" } }, "answered with HTTP status 401"],
      ["is a web page", { break: { status: 200, body: "<html>" } }, "did not answer with JSON"],
      ["has other methods", { error: { code: -32601, message: "Method not found" } }, "Method not found"],
    ] as const) {
      it(`ends with one message when --rpc ${what}`, async () => {
        proxy.intercept = () => fault;
        const { code, stderr } = await runCli(["run"], env);
        expect(stderr)
          .to.match(/^error: the EVM node /)
          .and.include(message);
        expect(code).to.equal(1);
      });
    }

    for (const command of ["run", "serve"]) {
      it(`ends ${command} when the source refuses the password, or is no Bitcoin node`, async () => {
        const sources = {
          "refused the user name or password": bitcoind.url.replace("password", "wrong"),
          getblockchaininfo: anvil.url,
        };
        for (const [message, source] of Object.entries(sources)) {
          const { code, stderr } = await runCli([command, "--http", 0, "--source", source], env);
          expect([code, stderr.match(/^error: .*/m)?.[0].includes(message)], stderr).to.deep.equal([1, true]);
        }
        expect(existsSync(env.BTC_RELAY_STATE)).to.equal(false);
      });
    }

    it("refuses a damaged state file, as status does", async () => {
      const path = write("damaged.json", "{");
      for (const command of ["run", "status", "retry"]) {
        const { code, stderr } = await runCli([command, "--state", path], env);
        expect([code, stderr.split("\n")[0]]).to.deep.equal([
          1,
          `error: the state file ${path} is damaged: it is not JSON`,
        ]);
      }
      expect(readFileSync(path, "utf8")).to.equal("{");
    });
  });

  describe("as a process", () => {
    let relayer: ReturnType<typeof spawnCli>;
    let url: string;
    let target: Address;
    let state: string[];
    let txids: string[];
    const parked = async () => (await runCli(["status", "--json", ...state], env)).json.parked;
    const health = async () => {
      const response = await fetch(`${url}/healthz`);
      return [response.status, ...(await response.json()).problems.map(({ code }) => code)].join();
    };

    before(async () => {
      target = await placeTarget(anvil.client, "reverting");
      txids = [chain.pay(ADDRESS, 1000), chain.pay(ADDRESS, 2000)];
      chain.mine(1);
      state = ["--state", join(folder, "state.json")];
      await proxy.down();
      const flags = ["--watch", `${ADDRESS}=${target}`, "--http", 0, "--poll", 0.05, "--attempts", 1];
      relayer = spawnCli(["run", ...flags, ...state], env);
      [, url] = await relayer.waitFor(/"url":"(.*?)"/);
    });
    after(() => relayer.stop("SIGKILL"));

    it("waits for a node that is not up yet, and is unhealthy on loopback meanwhile", async () => {
      await relayer.waitFor(/cannot be reached/);
      expect(url).to.match(/^http:\/\/127\.0\.0\.1:/);
      expect(await health()).to.equal("503,starting");
      await proxy.up();
      await until("it is healthy", async () => (await health()) === "200");
    });

    it("parks payments where status and the metrics show them", async () => {
      await until("both are parked", async () => (await parked()).length === 2);
      const error = "reverted with no reason, or needs over 1000000 gas";
      expect((await parked())[0]).to.deep.equal({
        txid: txids[0],
        target,
        address: ADDRESS,
        height: 21,
        attempts: 1,
        error,
      });
      expect((await runCli(["status", ...state], env)).stdout).to.include(`${txids[1]} for ${target}: ${error}`);
      const metrics = await (await fetch(`${url}/metrics`)).text();
      expect(metrics).to.include("btc_relay_payments_parked 2\n").and.include("btc_relay_relay_height 21\n");
      expect(metrics).not.to.include(TOKEN);
    });

    it("keeps a second relayer out of its state file", async () => {
      const { code, stderr } = await runCli(["run", ...state], env);
      expect(stderr).to.include(`process ${relayer.child.pid} holds the lock`);
      expect(code).to.equal(1);
    });

    it("retries a payment while it runs, for a command with no key", async () => {
      const failed = await runCli(["retry", txids[0], ...state]);
      expect([failed.code, failed.stdout.split(",")[0]]).to.deep.equal([
        1,
        `${txids[0]} ${target} parked reverted with no reason`,
      ]);

      await anvil.client.setCode({ address: target, bytecode: TARGET_CODE.counting });
      const { json } = await runCli(["retry", `0x${txids[0].toUpperCase()}`, "--json", ...state]);
      expect(json.retried.map(({ txid, status }) => [txid, status])).to.deep.equal([[txids[0], "delivered"]]);
      expect(await Promise.all(txids.map((txid) => timesDelivered(anvil.client, target, txid)))).to.deep.equal([1, 0]);
    });

    it("logs no secret that a node echoes", async () => {
      const message = `bad key ${TOKEN} of ${anvil.privateKeys[1]}`;
      proxy.intercept = () => ({ error: { code: -32000, message } });
      await relayer.waitFor(/bad key/);
      proxy.intercept = () => undefined;
      expect(relayer.printed.stderr).not.to.include(TOKEN).and.not.include(anvil.privateKeys[1].slice(2));
    });

    it("exits 0 on SIGTERM, having written only JSON, and only to standard error", async () => {
      const { code, stdout, stderr } = await relayer.stop();
      expect([code, stdout]).to.deep.equal([0, ""]);
      expect(
        stderr
          .trimEnd()
          .split("\n")
          .map((line) => JSON.parse(line).msg)
          .at(-1),
      ).to.equal("stopped");
    });

    it("leaves a payment parked when retry fails by itself, for the target's fault or the wallet's", async () => {
      await anvil.client.setCode({ address: target, bytecode: TARGET_CODE.reverting });
      expect((await runCli(["retry", ...state], env)).code).to.equal(1);
      await anvil.client.setCode({ address: target, bytecode: TARGET_CODE.counting });
      const { stderr } = await runCli(["retry", ...state], { ...env, BTC_RELAY_PRIVATE_KEY: `0x${"42".repeat(32)}` });
      expect(stderr).to.include("cannot cover");
      expect((await parked()).map(({ txid, attempts }) => [txid, attempts])).to.deep.equal([[txids[1], 2]]);
    });

    it("leaves retry to deliver by itself once it has stopped", async () => {
      const { json } = await runCli(["retry", "--json", ...state], env);
      expect(json.retried.map(({ txid, status }) => [txid, status])).to.deep.equal([[txids[1], "delivered"]]);
      expect(await Promise.all(txids.map((txid) => timesDelivered(anvil.client, target, txid)))).to.deep.equal([1, 1]);
      expect(await parked()).to.deep.equal([]);
      const again = await runCli(["retry", txids[1], ...state], env);
      expect([again.code, again.stderr.includes("is not parked")]).to.deep.equal([1, true]);
    });
  });
});
