import { fromWireHash } from "../../../relayer/bitcoin/hash.ts";
import { createRegtestChain } from "../../../relayer/testing/regtest-chain.ts";
import { ambiguousBlock } from "../ambiguous-block.ts";
import { type ChainData, regtestData } from "./served-chain.ts";

/** A chain whose block 1 has a transaction with an ambiguous branch. That block cannot be served whole. */
export function ambiguousChain() {
  const { header, transactions } = ambiguousBlock();
  const chain = createRegtestChain();
  chain.mine();
  const data: ChainData = {
    ...regtestData(chain),
    header: (height) => (height === 1 ? header : chain.blockAt(height).header),
    leaves: (height) => (height === 1 ? transactions : undefined),
  };
  return { data, txid: fromWireHash(transactions[2].wireTxid), coinbase: transactions[0].raw };
}
