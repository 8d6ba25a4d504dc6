import { concatBytes, fromHex } from "../../relayer/bitcoin/bytes.ts";
import { type Block, decodeBlock } from "../../relayer/bitcoin/block.ts";
import { fromWireHash, hash256, ZERO_HASH } from "../../relayer/bitcoin/hash.ts";
import { encodeHeader, headerHash } from "../../relayer/bitcoin/header.ts";
import { buildMerkleTree } from "../../relayer/bitcoin/merkle.ts";
import type { WireHash } from "../../relayer/bitcoin/types.ts";
import { fixture } from "./real-chain.ts";

/**
 * A block in which the txids at 2 and 3, side by side, read as a transaction. Mining a real one takes some 2^50 hashes,
 * so the txid at 3 is made up, and the transaction at 2 is ground for the one byte that the left half needs.
 */
export function ambiguousBlock(): Block {
  const [coinbase, second, third, fourth] = decodeBlock(fixture("401")).transactions;
  const raw = Uint8Array.from(third.raw);
  const view = new DataView(raw.buffer);
  for (let locktime = 0; hash256(raw)[4] !== 1; locktime++) view.setUint32(raw.length - 4, locktime, true);

  const ground = { ...third, raw, locktime: raw.subarray(-4), wireTxid: hash256(raw) };
  const rightHalf = concatBytes([
    new Uint8Array(5),
    fromHex("00000000 00 ffffffff 01 0100000000000000 04 51515151 00000000"),
  ]);
  const transactions: Block["transactions"] = [
    coinbase,
    second,
    ground,
    { ...fourth, wireTxid: rightHalf as WireHash },
  ];
  const tree = buildMerkleTree(transactions.map(({ wireTxid }) => wireTxid));
  const merkleRoot = fromWireHash(tree.root);
  const header = encodeHeader({ version: 4, parent: ZERO_HASH, merkleRoot, time: 1, bits: 0x207fffff, nonce: 0 });
  return { hash: headerHash(header), header, transactions, tree };
}
