import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { addressToScript } from "../../../relayer/index.ts";
import { paymentLedgerAbi, paymentLedgerBytecode } from "../../../relayer/evm/generated/PaymentLedger.ts";
import { startAnvil } from "../../../relayer/testing/index.ts";
import { toHex } from "viem";
import { run } from "./run.ts";

/** A payment in block 401 of the fixtures. */
const TXID = "558b3e19b720bed80e334d2e5f0fc291f57f5c611263d9634255c10ffc3f4c46";
const PAYEE = "2NAHscN6XVqUPzBSJHC3fhkeF5SQVxiR9p9";
const SATOSHIS = 1_000_128n;

export function expectDemo(stdout: string) {
  expect(stdout).to.include("recorded a payment of 1,000,128 satoshis").and.include("MerkleRootMismatch");
}

/** Deploys, syncs, proves, verifies and relays, with the command that `project` has installed. */
export async function expectWholeJob(project: string, kind: string, env) {
  const { url, privateKeys, client, stop } = await startAnvil();
  const settings = {
    BTC_RELAY_RPC: url,
    BTC_RELAY_SOURCE: "file:node_modules/btc-relay/fixtures/testnet3",
    BTC_RELAY_PRIVATE_KEY: privateKeys[0],
  };
  const command = async (...args) => {
    const options = { cwd: project, env: { ...env, ...settings } };
    return JSON.parse((await run("node_modules/.bin/btc-relay", [...args, "--json"], options)).stdout);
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
  } finally {
    await stop();
  }
}
