import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { toHex } from "viem";
import { addressToScript } from "../../../relayer/index.ts";
import { paymentLedgerAbi, paymentLedgerBytecode } from "../../../relayer/evm/generated/PaymentLedger.ts";
import { startAnvil } from "../../../relayer/testing/index.ts";
import { until } from "../../support/service/wait.ts";
import { run } from "./run.ts";

/** A payment in block 401 of the fixtures. */
const TXID = "558b3e19b720bed80e334d2e5f0fc291f57f5c611263d9634255c10ffc3f4c46";
const PAYEE = "2NAHscN6XVqUPzBSJHC3fhkeF5SQVxiR9p9";
const SATOSHIS = 1_000_128n;

const COMMAND = "node_modules/.bin/btc-relay";

export function expectDemo(stdout: string) {
  expect(stdout).to.include("recorded a payment of 1,000,128 satoshis").and.include("MerkleRootMismatch");
}

async function expectRelayerToServe(options) {
  const child = spawn(COMMAND, ["run", "--http", "0"], options);
  const closed = once(child, "close");
  let log = "";
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (chunk) => (log += chunk));
  try {
    const [, url] = await until("the relayer listens", () => /"url":"([^"]+)"/.exec(log));
    const get = (path: string) => fetch(new URL(path, url));
    await until("the relay has the fixtures' last header", async () =>
      (await (await get("/metrics")).text()).includes("btc_relay_relay_height 2016"),
    );
    for (const path of ["/", "/page.js", "/api/status"]) expect((await get(path)).status, path).to.equal(200);
  } finally {
    child.kill("SIGTERM");
  }
  expect((await closed)[0], log).to.equal(0);
}

/** Deploys, syncs, proves, verifies, relays and runs the relayer, with the command that `project` has installed. */
export async function expectWholeJob(project: string, kind: string, env) {
  const { url, privateKeys, client, stop } = await startAnvil();
  const settings = {
    BTC_RELAY_RPC: url,
    BTC_RELAY_SOURCE: "file:node_modules/btc-relay/fixtures/testnet3",
    BTC_RELAY_PRIVATE_KEY: privateKeys[0],
  };
  const options = () => ({ cwd: project, env: { ...env, ...settings } });
  const command = async (...args) => {
    return JSON.parse((await run(COMMAND, [...args, "--json"], options())).stdout);
  };

  try {
    const { address } = await command("deploy", "--kind", kind, "--height", 390);
    settings.BTC_RELAY_ADDRESS = address;
    expect(await command("sync", "--to", 410)).to.include({ height: 410, submitted: 20 });
    writeFileSync(join(project, "proof.json"), JSON.stringify(await command("prove", TXID)));
    expect(await command("verify", "--proof", "proof.json")).to.include({ txid: TXID, confirmations: 10 });

    const args = [address, toHex(addressToScript(PAYEE, "testnet3"))];
    const hash = await client.deployContract({ abi: paymentLedgerAbi, bytecode: paymentLedgerBytecode, args });
    const { contractAddress } = await client.waitForTransactionReceipt({ hash });
    await command("relay", TXID, "--target", contractAddress);
    const ledger = { address: contractAddress, abi: paymentLedgerAbi };
    expect(await client.readContract({ ...ledger, functionName: "paid", args: [`0x${TXID}`] })).to.equal(SATOSHIS);

    await expectRelayerToServe(options());
  } finally {
    await stop();
  }
}
