export { mineHeader } from "./miner.ts";
export type { Payee, PayOptions } from "./payment.ts";
export { createRegtestChain } from "./regtest-chain.ts";
export type { MineOptions, RegtestBlock, RegtestChain, RegtestChainOptions } from "./regtest-chain.ts";
