import { readdirSync, readFileSync } from "node:fs";
import { Block, Transaction } from "bitcoinjs-lib";
import { hexToBytes, toHex, type Hex } from "viem";
import { dataPath } from "./shared-data.ts";

export interface TransactionParts {
  version?: number;
  locktime?: number;
  inputs?: { hash?: Uint8Array; vout?: number; script?: Hex; sequence?: number; witness?: Hex[] }[];
  outputs?: { script: Hex; value?: bigint }[];
}

/** A transaction of any shape, valid on Bitcoin or not, for bitcoinjs-lib to encode. */
export function buildTransaction({ inputs = [{}], outputs = [{ script: "0x51" }], ...parts }: TransactionParts = {}) {
  const transaction = new Transaction();
  transaction.version = parts.version ?? 2;
  transaction.locktime = parts.locktime ?? 0;
  transaction.ins = inputs.map((input, i) => ({
    hash: input.hash ?? new Uint8Array(32).fill(0x11),
    index: input.vout ?? i,
    script: hexToBytes(input.script ?? "0x"),
    sequence: input.sequence ?? 0xffffffff,
    witness: (input.witness ?? []).map((item) => hexToBytes(item)),
  }));
  transaction.outs = outputs.map(({ script, value = 0n }) => ({ script: hexToBytes(script), value }));
  return transaction;
}

export const NULL_OUTPOINT = { hash: new Uint8Array(32), vout: 0xffffffff };

export const rawOf = (transaction: Transaction) => toHex(transaction.toBuffer());

export const txidOf = (transaction: Transaction): Hex => `0x${transaction.getId()}`;

export function withoutWitness(transaction: Transaction) {
  const copy = transaction.clone();
  copy.stripWitnesses();
  return copy;
}

export const repeatByte = (byte: number, count: number) => toHex(new Uint8Array(count).fill(byte));

/** The names of the real blocks, such as `mainnet-170`. */
export const realBlockNames = () => readdirSync(dataPath("chain", "blocks")).map((file) => file.replace(/\.bin$/, ""));

export const realBlock = (name: string) => readFileSync(dataPath("chain", "blocks", `${name}.bin`));

export const realTransactions = (name: string) => Block.fromBuffer(realBlock(name)).transactions ?? [];

/** `ScriptKind` in BitcoinScript.sol. */
export const SCRIPT_KINDS = ["Other", "P2PK", "P2PKH", "P2SH", "P2WPKH", "P2WSH", "P2TR", "OpReturn"];
