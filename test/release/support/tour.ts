// Every command and route, once: what a user's programs would call.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect } from "chai";
import { type Anvil, createRegtestChain, type RegtestChain, startAnvil } from "../../../relayer/testing/index.ts";
import { runCli, startCli } from "../../support/cli.ts";
import { PAYEE } from "../../support/evm.ts";
import { placeTarget, TARGET_CODE, timesDelivered } from "../../support/service/targets.ts";
import { until } from "../../support/service/wait.ts";
import { startBitcoind } from "../../support/stand-ins/bitcoind.ts";
import { regtestData, ServedChain } from "../../support/stand-ins/served-chain.ts";

export const TOUR = { checkpoint: 20, refundDelay: 60 };

/**
 * Checks that each step does its job, and gives the JSON that each printed.
 * @param deploy Gives the contracts to use, in place of those that the commands deploy.
 */
export async function takeTour(
  deploy?: (anvil: Anvil, source: RegtestChain) => Promise<{ relay: string; requests: string }>,
) {
  const chain = createRegtestChain();
  chain.mine(30);
  const txid = chain.pay(PAYEE, 50_000);
  chain.mine(15);
  const bitcoind = await startBitcoind(new ServedChain(regtestData(chain)));
  const anvil = await startAnvil();
  const folder = mkdtempSync(join(tmpdir(), "btc-relay-"));
  const env: Record<string, string> = {
    BTC_RELAY_RPC: anvil.url,
    BTC_RELAY_SOURCE: bitcoind.url,
    BTC_RELAY_PRIVATE_KEY: anvil.privateKeys[0],
    BTC_RELAY_STATE: join(folder, "state.json"),
  };
  const replies: Record<string, unknown[]> = {};
  const keep = (heading: string, reply) => ((replies[heading] ??= []).push(reply), reply);
  const command = async (name: string, ...args) =>
    keep(name, (await runCli([...name.split(" "), ...args, "--json"], env)).json);

  try {
    await command("deploy --dry-run", "--height", TOUR.checkpoint);
    const given = await deploy?.(anvil, chain);
    env.BTC_RELAY_ADDRESS = given?.relay ?? (await command("deploy", "--height", TOUR.checkpoint)).address;
    env.BTC_RELAY_REQUESTS =
      given?.requests ?? (await command("deploy-requests", "--refund-delay", TOUR.refundDelay)).address;
    const tour = { anvil, env, txid, keep, command };
    await syncAndProve(tour);
    await runRelayer(tour);
    await editWatches(tour);
    await refund(tour);
    expect(await command("doctor")).to.include({ ok: true });
    return replies;
  } finally {
    await Promise.all([anvil.stop(), bitcoind.close()]);
    rmSync(folder, { recursive: true, force: true });
  }
}

async function syncAndProve({ anvil, txid, command }) {
  await command("sync --dry-run", "--to", 40);
  expect(await command("sync", "--to", 40)).to.include({ height: 40, submitted: 20 });
  expect(await command("header", 31)).to.include({ height: 31 });
  await command("prove", txid);
  expect(await command("verify", txid)).to.include({ txid, confirmations: 10 });
  await command("verify --offline", txid, "--confirmations", 1, "--pays", `${PAYEE}=1000`);

  const target = await placeTarget(anvil.client, "counting");
  await command("relay", txid, "--target", target);
  expect(await timesDelivered(anvil.client, target, txid)).to.equal(1);
}

/** It answers a request, delivers a payment to one target, and parks it for two: one is mended, and one given up. */
async function runRelayer({ anvil, env, txid, keep, command }) {
  await command("request", 35, "time", "--reward", "0.1");
  await command("request", 9_999, "hash", "--reward", "0.1");
  expect((await command("requests")).open).to.have.length(2);

  const good = await placeTarget(anvil.client, "counting");
  const [bad, hopeless] = [await placeTarget(anvil.client, "reverting"), await placeTarget(anvil.client, "reverting")];
  const watches = [good, bad, hopeless].flatMap((target) => ["--watch", `${PAYEE}=${target}`]);
  // No wallet has this balance, so that /healthz has a problem to show.
  const flags = ["--from", 31, "--attempts", 1, "--poll", 0.05, "--http", 0, "--min-balance", 1_000_000];
  const relayer = startCli(["run", ...watches, ...flags, "--list-payments"], env);
  try {
    const [, url] = await until("the relayer listens", () =>
      /"url":"([^"]+)"/.exec(relayer.printed.stdout + relayer.printed.stderr),
    );
    await until("the payment is delivered", async () => (await timesDelivered(anvil.client, good, txid)) === 1);
    await until(
      "the others are parked",
      async () => (await runCli(["status", "--json"], env)).json.parked.length === 2,
    );
    await until(
      "the request is answered",
      async () => (await runCli(["requests", "--json"], env)).json.open.length === 1,
    );

    const routes = {
      "/healthz": "",
      "/api/status": "",
      "/api/header/": "31",
      "/api/proof/": txid,
      "/api/payments": "",
      "/api/payments/": txid,
    };
    for (const [route, id] of Object.entries(routes))
      keep(`GET ${route}`, await (await fetch(new URL(route + id, url))).json());
    keep("GET, refused", await (await fetch(new URL("/api/header/x", url))).json());
  } finally {
    await relayer.stop();
  }

  await command("status");
  await command("get-answer", 35, "time");
  expect((await command("payments")).payments).to.have.length(3);
  expect((await command("dismiss", txid, "--target", hopeless)).payments[0]).to.include({ status: "dismissed" });
  await anvil.client.setCode({ address: bad, bytecode: TARGET_CODE.counting });
  await command("retry");
  for (const target of [good, bad]) expect(await timesDelivered(anvil.client, target, txid)).to.equal(1);
}

async function editWatches({ anvil, command }) {
  const target = await placeTarget(anvil.client, "counting");
  await command("watch add", `${PAYEE}=${target}`, "--from", 31);
  expect((await command("watch list")).watches).to.have.length(4);
  expect(await command("watch remove", PAYEE)).to.include({ removed: 4, total: 0 });
}

async function refund({ anvil, command }) {
  await anvil.client.increaseTime({ seconds: TOUR.refundDelay + 1 });
  await anvil.client.mine({ blocks: 1 });
  await command("refund", 9_999, "hash");
  expect((await command("requests")).open).to.deep.equal([]);
}
