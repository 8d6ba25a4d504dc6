/** Each RPC method that the source calls. Without one that is `required`, it serves no headers or no proofs. */
export const RPC_METHODS = [
  { method: "getblockchaininfo", neededFor: "the network and the tip", required: true },
  { method: "getblockhash", neededFor: "headers", required: true },
  { method: "getblockheader", neededFor: "headers", required: true },
  { method: "getblock", neededFor: "proofs and payments", required: true },
  { method: "getrawtransaction", neededFor: "proofs without --height", required: false },
  { method: "gettxoutproof", neededFor: "proofs without --height or -txindex", required: false },
  { method: "getmempoolentry", neededFor: "telling an unconfirmed transaction from an unknown one", required: false },
  { method: "waitfornewblock", neededFor: "hearing of a block before the next poll", required: false },
  { method: "getbestblockhash", neededFor: "hearing of a block before the next poll", required: false },
] as const;

export type RpcMethod = (typeof RPC_METHODS)[number]["method"];
