import { opcodes, script as scripts, Transaction } from "bitcoinjs-lib";
import { addressToScript } from "../bitcoin/address.ts";
import { encodeUint32, fromHex, type Hex } from "../bitcoin/bytes.ts";
import { fromWireHash, hash256, parseHash, toWireHash } from "../bitcoin/hash.ts";
import { MAX_MONEY } from "../bitcoin/merkle.ts";
import { UsageError } from "../common/errors.ts";

/** A regtest address, or an output script as bytes or `0x` hex. */
export type Payee = string | Uint8Array;

export interface PayOptions {
  /** Adds an `OP_RETURN` output with these bytes, after the payment. */
  data?: Hex | Uint8Array | undefined;
  /** Makes it a segwit transaction: the input's witness items, or `true` for two of the usual sizes. */
  witness?: boolean | readonly (Hex | Uint8Array)[] | undefined;
  /** The output to spend. Default: a made-up one, new each time. */
  spends?: { txid: string; index: number } | undefined;
}

/** Where a signature and a public key would be. A relay checks neither. */
const UNLOCKING_ITEMS = [new Uint8Array(71).fill(0x30), new Uint8Array(33).fill(0x02)];

export const asBytes = (value: string | Uint8Array): Uint8Array => (typeof value === "string" ? fromHex(value) : value);

/** A transaction whose first output pays `to`. `serial` sets it apart from others that pay the same. */
export function buildPayment(to: Payee, satoshis: bigint | number, serial: number, options: PayOptions): Uint8Array {
  const { data, witness, spends = { txid: fromWireHash(hash256(encodeUint32(serial))), index: 0 } } = options;
  const script = typeof to === "string" && !/^0x/i.test(to) ? addressToScript(to, "regtest") : asBytes(to);

  if (!Number.isInteger(Number(satoshis)) || satoshis < 0 || satoshis > MAX_MONEY) {
    throw new UsageError(`${satoshis} is not a whole number of satoshis from 0 to 21 million BTC`);
  }

  const transaction = new Transaction();
  transaction.version = 2;
  transaction.addInput(toWireHash(parseHash(spends.txid, "txid")), spends.index);
  if (witness) transaction.setWitness(0, witness === true ? UNLOCKING_ITEMS : witness.map(asBytes));
  else transaction.setInputScript(0, scripts.compile(UNLOCKING_ITEMS));

  transaction.addOutput(script, BigInt(satoshis));
  if (data !== undefined) transaction.addOutput(scripts.compile([opcodes.OP_RETURN, asBytes(data)]), 0n);
  return transaction.toBuffer();
}
