// The gas of reading a transaction and of proving its witness, through the example contracts that the package ships.
import { Transaction } from "bitcoinjs-lib";
import { encodeDeployData, encodeFunctionData, type Hex, toHex } from "viem";
import { deployContract } from "../relayer/evm/actions/deploy-contract.ts";
import { paymentLedgerAbi, paymentLedgerBytecode } from "../relayer/evm/generated/PaymentLedger.ts";
import { witnessVerifierAbi, witnessVerifierBytecode } from "../relayer/evm/generated/WitnessVerifier.ts";
import { deployRelay, proveTx, proveWitness, relayAbi, relayTx, syncRelay } from "../relayer/index.ts";
import { createRegtestChain, startAnvil } from "../relayer/testing/index.ts";

/** Enough for branches of 12 levels, as in a full mainnet block. */
const FILLERS = 2048;
const EXTRA = 100;

const p2wpkh = (byte: number): Uint8Array => Uint8Array.of(0, 20, ...new Uint8Array(20).fill(byte));

/** Spends P2WPKH inputs. Its first output pays the ledger's script. */
function payment(serial: number, inputs: number, outputs: number): Uint8Array {
  const transaction = new Transaction();
  for (let i = 0; i < inputs; i++) {
    transaction.addInput(new Uint8Array(32).fill(serial), i);
    transaction.setWitness(i, [new Uint8Array(71).fill(1), new Uint8Array(33).fill(2)]);
  }
  for (let i = 0; i < outputs; i++) transaction.addOutput(p2wpkh(i + 1), 50_000n);
  return transaction.toBuffer();
}

export async function run(): Promise<void> {
  const bitcoin = createRegtestChain({ startTime: 1_700_000_000 });
  const warmUp = bitcoin.send(payment(1, 1, 2));
  const usual = bitcoin.send(payment(2, 1, 2));
  const moreInputs = bitcoin.send(payment(3, 1 + EXTRA, 2));
  const moreOutputs = bitcoin.send(payment(4, 1, 2 + EXTRA));
  for (let i = 0; i < FILLERS; i++) bitcoin.pay(p2wpkh(0), 1);
  bitcoin.mine(6);

  const anvil = await startAnvil();
  try {
    const { client } = anvil;
    const relay = await deployRelay(client, { source: bitcoin, height: 0 });
    await syncRelay(client, { relay, source: bitcoin });
    const ledger = await deployContract(client, {
      data: encodeDeployData({
        abi: paymentLedgerAbi,
        bytecode: paymentLedgerBytecode,
        args: [relay.address, toHex(p2wpkh(1))],
      }),
    });
    const verifier = await deployContract(client, { data: witnessVerifierBytecode });

    const toLedger = async (txid: string): Promise<number> =>
      Number(
        (
          await relayTx(client, {
            relay,
            ...(await proveTx(client, { relay, source: bitcoin, txid })),
            target: ledger.address,
          })
        ).gasUsed,
      );
    const gasOf = async (to: Hex, data: Hex): Promise<number> => {
      const hash = await client.sendTransaction({ to, data, gas: 1_000_000n });
      const { status, gasUsed } = await client.waitForTransactionReceipt({ hash });
      if (status !== "success") throw new Error("a proof was refused");
      return Number(gasUsed);
    };

    await toLedger(warmUp);
    const base = await toLedger(usual);
    const plain = await proveTx(client, { relay, source: bitcoin, txid: usual });
    const witness = await proveWitness(client, { relay, source: bitcoin, txid: usual });
    const rows = {
      "relayTx to PaymentLedger": base,
      "  each further input": ((await toLedger(moreInputs)) - base) / EXTRA,
      "  each further output": ((await toLedger(moreOutputs)) - base) / EXTRA,
      verifyTx: await gasOf(
        relay.address,
        encodeFunctionData({ abi: relayAbi, functionName: "verifyTx", args: [plain.rawTx, plain.proof, 6n] }),
      ),
      "BitcoinWitness.verify": await gasOf(
        verifier.address,
        encodeFunctionData({
          abi: witnessVerifierAbi,
          functionName: "verify",
          args: [relay.address, witness.rawTx, witness.proof, 6n],
        }),
      ),
    };

    console.log("Gas of a whole EVM transaction, for a payment of 1 input and 2 outputs, 12 levels deep, on BtcRelay:");
    for (const [name, gas] of Object.entries(rows)) {
      console.log(`  ${name.padEnd(26)}${Math.round(gas).toLocaleString("en-US").padStart(9)}`);
    }
  } finally {
    await anvil.stop();
  }
}

if (import.meta.main) await run();
