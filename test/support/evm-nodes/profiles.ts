import { parseGwei, toHex } from "viem";
import { type Anvil, startAnvil, type StartAnvilOptions } from "../../../relayer/testing/anvil.ts";
import { type RpcProxy, startRpcProxy } from "../service/rpc-proxy.ts";
import {
  feeCap,
  gasCap,
  noEip1559,
  noPendingState,
  sizeLimit,
  steadyBaseFee,
  tipFloor,
  withoutMethods,
} from "./layers/admission.ts";
import {
  chargesForData,
  chargesGasLimit,
  GAS_PRICE_ORACLE,
  GAS_PRICE_ORACLE_CODE,
  inflatedGas,
} from "./layers/charges.ts";
import { loadBalancer, logRangeCap, pruning } from "./layers/history.ts";
import { answer, editBlocks, type Layer } from "./layers/layer.ts";
import { stubbornPool } from "./layers/pool.ts";
import { doubtfulBroadcast, ganacheHalts, rateLimit, unknownWords } from "./layers/provider.ts";

/** A kind of node, as anvil behind a proxy. */
export interface Profile {
  anvil?: StartAnvilOptions;
  /** Outermost first. They have state, so each node gets its own. */
  layers(): Layer[];
  prepare?(anvil: Anvil): Promise<unknown>;
  /** Blocks that the chain has already, up to now. */
  past?: { blocks: number; secondsEach: number };
}

const baseFee = (gwei: string) => ["--base-fee", String(parseGwei(gwei))];

/** Above a relay's creation, and below a delivery of a 31 kB transaction. */
const isTooLargeToBuild = ({ to, size }) => Boolean(to) && size > 30_000;

/** A day and a half, in few enough blocks to mine in a test. */
const LONG_PAST = { blocks: 300, secondsEach: 400 };

/** On real load balancers it is 1.5 to 4 s. */
export const LATE_MS = 600;

export const PROFILES = {
  /** Also Reth, Erigon and Bor. At 50 gwei, about ten million gas reach the cap. */
  geth: { anvil: { args: baseFee("50") }, layers: () => [feeCap(), steadyBaseFee(parseGwei("50"))] },
  "stubborn pool": { layers: () => [stubbornPool({ neverMined: isTooLargeToBuild })] },
  "load balancer": { layers: () => [loadBalancer(LATE_MS)] },
  provider: { layers: () => [rateLimit(), doubtfulBroadcast()] },
  alchemy: { past: LONG_PAST, layers: () => [logRangeCap(10)] },
  /** Eleven hours, as on Sei, in a thousandth of the blocks. */
  sei: { past: LONG_PAST, anvil: { chainId: 1329 }, layers: () => [pruning(100)] },
  monad: { anvil: { chainId: 10143 }, layers: () => [chargesGasLimit()] },
  "op stack": {
    anvil: { chainId: 84532 },
    layers: () => [chargesForData()],
    prepare: ({ client }) => client.setCode({ address: GAS_PRICE_ORACLE, bytecode: GAS_PRICE_ORACLE_CODE }),
  },
  "before cancun": { anvil: { hardfork: "shanghai" }, layers: () => [ganacheHalts] },
  arbitrum: {
    anvil: { chainId: 421614, hardfork: "prague", gasLimit: 32_000_000 },
    layers: () => [
      sizeLimit(95_000),
      answer("eth_maxPriorityFeePerGas", 0n),
      editBlocks((block) => ({ ...block, gasLimit: toHex(2n ** 50n) })),
    ],
  },
  /** As zkSync and MegaETH may: a day's headers need far more than Ethereum lets a transaction have. */
  "inflated gas": { anvil: { hardfork: "prague", gasLimit: 2_000_000_000 }, layers: () => inflatedGas(100n) },
  "zero base fee": {
    anvil: { args: [...baseFee("0"), "--gas-price", "0", "--disable-min-priority-fee"] },
    layers: () => [answer("eth_maxPriorityFeePerGas", 0n), answer("eth_gasPrice", 0n), steadyBaseFee(0n)],
  },
  polygon: {
    anvil: { chainId: 80002 },
    layers: () => [feeCap(), tipFloor(parseGwei("25")), answer("eth_maxPriorityFeePerGas", parseGwei("25"))],
  },
  "no pending state": { layers: () => [noPendingState] },
  "no EIP-1559": { layers: noEip1559 },
  /** Has most of the limits above, and a pool that wants a third more for a replacement, and never says which. */
  "unknown words": {
    past: LONG_PAST,
    layers: () => [
      unknownWords,
      logRangeCap(10),
      gasCap(8_000_000n),
      sizeLimit(40_000),
      doubtfulBroadcast(),
      stubbornPool({ neverMined: isTooLargeToBuild, bump: 33n }),
      noPendingState,
    ],
  },
} satisfies Record<string, Profile>;

export type ProfileName = keyof typeof PROFILES;

export interface ProfiledNode {
  /** What the relayer is given. */
  url: string;
  /** The node itself, with none of the profile's quirks: for setting up, and for checking. */
  anvil: Anvil;
  proxy: RpcProxy;
  stop(): Promise<void>;
}

export async function startProfile(chosen: ProfileName | Profile): Promise<ProfiledNode> {
  const { anvil: options, layers, prepare, past }: Profile = typeof chosen === "string" ? PROFILES[chosen] : chosen;
  const timestamp = past && Math.floor(Date.now() / 1000) - past.blocks * past.secondsEach;
  const anvil = await startAnvil({ timestamp, ...options });
  if (past) await anvil.client.mine({ blocks: past.blocks, interval: past.secondsEach });
  await prepare?.(anvil);
  // Few nodes have these, and anvil's answers to them would get round the layers.
  const shortCuts = withoutMethods(
    "eth_fillTransaction",
    "eth_sendRawTransactionSync",
    "eth_sendTransaction",
    "hardhat_metadata",
  );
  const proxy = await startRpcProxy(anvil.url, [...layers(), shortCuts]);
  return { url: proxy.url, anvil, proxy, stop: () => proxy.down().then(anvil.stop) };
}
