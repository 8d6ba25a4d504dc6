// `btc-relay/offline`: checking proofs with no EVM. It uses nothing of Node's, so it also runs in a browser.
export { addressToScript } from "./bitcoin/address.ts";
export { type ChainState, extendChain, startChain } from "./bitcoin/chain.ts";
export type { Checkpoint } from "./bitcoin/checkpoint.ts";
export {
  checkProof,
  enoughConfirmations,
  enoughWork,
  paysAtLeast,
  type ProofCheck,
  type ProofVerdict,
  spendsOutpoint,
  validHeaderChain,
} from "./bitcoin/checks.ts";
export { HeaderError, MalformedDataError, ProofError } from "./bitcoin/errors.ts";
export type { ProvenTx, TxProof } from "./bitcoin/proof.ts";
export { workOfBits } from "./bitcoin/target.ts";
export type { Hash, Network } from "./bitcoin/types.ts";
export { BtcRelayError, UsageError } from "./common/errors.ts";
export { readProof, type ReadProofOptions } from "./sources/resolve-proof.ts";
