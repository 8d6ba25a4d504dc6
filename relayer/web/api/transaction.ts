import { script as scripts } from "bitcoinjs-lib";
import { scriptToAddress } from "../../bitcoin/address.ts";
import { concatBytes, toHex } from "../../bitcoin/bytes.ts";
import { fromWireHash, toWireHash } from "../../bitcoin/hash.ts";
import { hashPair } from "../../bitcoin/merkle.ts";
import { outputsOf, splitTransaction } from "../../bitcoin/transaction.ts";
import type { Inclusion, Network } from "../../bitcoin/types.ts";
import type { OutputJson, PathStepJson } from "../api-types.ts";

const OP_RETURN = 0x6a;
/** Control characters other than white space, and the marks that reorder text on a screen. */
const NOT_TEXT = /[^\P{Cc}\t\n\r]|[\u202a-\u202e\u2066-\u2069]/u;

export function describeOutputs(rawTx: Uint8Array, network: Network): OutputJson[] {
  return outputsOf(splitTransaction(rawTx)).map(({ value, script }) => ({
    satoshis: Number(value),
    script: toHex(script),
    address: scriptToAddress(script, network) ?? null,
    data: script[0] === OP_RETURN ? describeData(script.subarray(1)) : null,
  }));
}

function describeData(tail: Uint8Array): OutputJson["data"] {
  const pushes = scripts.decompile(tail);
  const data = pushes?.every((push) => typeof push !== "number") ? concatBytes(pushes) : tail;
  const text = new TextDecoder().decode(data);
  return { hex: toHex(data), text: text.includes("\ufffd") || NOT_TEXT.test(text) ? null : text };
}

export function describePath({ txid, index, siblings }: Inclusion): PathStepJson[] {
  let node = toWireHash(txid);
  return siblings.map((sibling, level) => {
    const side = Math.floor(index / 2 ** level) % 2 === 0 ? "left" : "right";
    const step = { node: fromWireHash(node), sibling: fromWireHash(sibling), side } as const;
    node = side === "left" ? hashPair(node, sibling) : hashPair(sibling, node);
    return step;
  });
}
