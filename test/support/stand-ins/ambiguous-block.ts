import { Transaction } from "bitcoinjs-lib";
import { decodeBlock } from "../../../relayer/bitcoin/block.ts";
import { fromWireHash } from "../../../relayer/bitcoin/hash.ts";
import { buildMerkleTree } from "../../../relayer/bitcoin/merkle.ts";
import type { Hash, WireHash } from "../../../relayer/bitcoin/types.ts";
import { mineHeader } from "../../../relayer/testing/miner.ts";
import { createRegtestChain } from "../../../relayer/testing/regtest-chain.ts";
import { type ChainData, regtestData } from "./served-chain.ts";

/**
 * A chain whose block 1 has a transaction that, with its neighbour's id, reads as a transaction. A real neighbour with
 * such an id takes about 2^50 hashes, so this one is only an id, and the block cannot be served whole.
 */
export function ambiguousBlock() {
  const chain = createRegtestChain({ startTime: 1_700_000_000 });
  chain.pay(Uint8Array.of(0x51), 1);
  const [block] = chain.mine();

  const transaction = new Transaction();
  transaction.addInput(new Uint8Array(32).fill(7), 0);
  transaction.addOutput(new Uint8Array(22), 5n);
  // The byte that would count the inputs.
  while (transaction.getHash()[4] !== 1) transaction.locktime++;

  // The bytes that would count the outputs and give the length of the output's script.
  const neighbour = new Uint8Array(32) as WireHash;
  [neighbour[46 - 32], neighbour[55 - 32]] = [1, 4];

  const { transactions } = decodeBlock(block.raw);
  const leaves = [
    ...transactions,
    { wireTxid: transaction.getHash() as WireHash, raw: transaction.toBuffer() },
    { wireTxid: neighbour, raw: new Uint8Array() },
  ];
  const { root } = buildMerkleTree(leaves.map(({ wireTxid }) => wireTxid));
  const header = mineHeader({ ...block, merkleRoot: fromWireHash(root) });
  const data: ChainData = {
    ...regtestData(chain),
    header: (height) => (height === 1 ? header : chain.blockAt(height).header),
    leaves: (height) => (height === 1 ? leaves : undefined),
  };
  return { data, txid: transaction.getId() as Hash, coinbase: transactions[0].raw };
}
