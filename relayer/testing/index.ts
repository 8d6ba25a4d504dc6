// `btc-relay/testing`: both chains, for a contract's own tests.
export { type Anvil, type AnvilClient, startAnvil, type StartAnvilOptions } from "./anvil.ts";
export { mineHeader } from "./miner.ts";
export type { Payee, PayOptions } from "./payment.ts";
export { createRegtestChain } from "./regtest-chain.ts";
export type { MineOptions, RegtestBlock, RegtestChain, RegtestChainOptions } from "./regtest-chain.ts";
