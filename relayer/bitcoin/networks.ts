import { UsageError } from "../common/errors.ts";
import { printable } from "../common/text.ts";
import type { Hash, Network } from "./types.ts";

/** In the order of the contracts' `Network` enum. */
export const NETWORKS: readonly Network[] = ["mainnet", "testnet3", "testnet4", "signet", "regtest"];

/** What the header rules need to know of a network. */
export interface ConsensusParams {
  /** The easiest target allowed. */
  powLimit: bigint;
  retargets: boolean;
  /** A block more than 20 minutes after its parent carries the limit. */
  allowsLateBlocks: boolean;
  enforcesBip94: boolean;
  /** The heights from which versions 2, 3 and 4 are the least allowed (BIP 34, 66 and 65). */
  versionHeights: readonly [number, number, number];
}

export interface NetworkParams extends ConsensusParams {
  genesisHash: Hash;
  /** The four bytes that start a P2P message, as hex. */
  magic: string;
  p2pPort: number;
  addressPrefixes: { bech32: string; pubKeyHash: number; scriptHash: number };
}

const MAINNET_LIMIT = 2n ** 224n - 1n;
const TEST_PREFIXES = { bech32: "tb", pubKeyHash: 0x6f, scriptHash: 0xc4 };

export const NETWORK_PARAMS: Readonly<Record<Network, NetworkParams>> = {
  mainnet: {
    powLimit: MAINNET_LIMIT,
    retargets: true,
    allowsLateBlocks: false,
    enforcesBip94: false,
    versionHeights: [227_931, 363_725, 388_381],
    genesisHash: "000000000019d6689c085ae165831e934ff763ae46a2a6c172b3f1b60a8ce26f" as Hash,
    magic: "f9beb4d9",
    p2pPort: 8333,
    addressPrefixes: { bech32: "bc", pubKeyHash: 0x00, scriptHash: 0x05 },
  },
  testnet3: {
    powLimit: MAINNET_LIMIT,
    retargets: true,
    allowsLateBlocks: true,
    enforcesBip94: false,
    versionHeights: [21_111, 330_776, 581_885],
    genesisHash: "000000000933ea01ad0ee984209779baaec3ced90fa3f408719526f8d77f4943" as Hash,
    magic: "0b110907",
    p2pPort: 18333,
    addressPrefixes: TEST_PREFIXES,
  },
  testnet4: {
    powLimit: MAINNET_LIMIT,
    retargets: true,
    allowsLateBlocks: true,
    enforcesBip94: true,
    versionHeights: [1, 1, 1],
    genesisHash: "00000000da84f2bafbbc53dee25a72ae507ff4914b867c565be350b0da8bf043" as Hash,
    magic: "1c163f28",
    p2pPort: 48333,
    addressPrefixes: TEST_PREFIXES,
  },
  signet: {
    powLimit: 0x0377aen << 216n,
    retargets: true,
    allowsLateBlocks: false,
    enforcesBip94: false,
    versionHeights: [1, 1, 1],
    genesisHash: "00000008819873e925422c1ff0f99f7cc9bbb232af63a077a480a3633bee1ef6" as Hash,
    magic: "0a03cf40",
    p2pPort: 38333,
    addressPrefixes: TEST_PREFIXES,
  },
  regtest: {
    powLimit: 2n ** 255n - 1n,
    retargets: false,
    allowsLateBlocks: true,
    enforcesBip94: false,
    versionHeights: [1, 1, 1],
    genesisHash: "0f9188f13cb7b2c71f2a335e3a4fc328bf5beb436012afca590b1a11466e2206" as Hash,
    magic: "fabfb5da",
    p2pPort: 18444,
    addressPrefixes: { ...TEST_PREFIXES, bech32: "bcrt" },
  },
};

/** What Bitcoin Core and other nodes call the networks. */
const ALIASES = new Map<string, Network>([
  ["main", "mainnet"],
  ["bitcoin", "mainnet"],
  ["test", "testnet3"],
  ["testnet", "testnet3"],
]);

export function consensusParams(network: Network | ConsensusParams): ConsensusParams {
  return typeof network === "string" ? NETWORK_PARAMS[network] : network;
}

/** As `parseNetwork`, but `undefined` for an unknown name. */
export function tryParseNetwork(text: string): Network | undefined {
  const name = text.trim().toLowerCase();
  return NETWORKS.find((network) => network === name) ?? ALIASES.get(name);
}

/** Reads a network's name, ours or Bitcoin Core's, in either letter case. */
export function parseNetwork(text: string): Network {
  const network = tryParseNetwork(text);
  if (network) return network;
  throw new UsageError(`"${printable(text, 40)}" is not a Bitcoin network`, { hint: `Use ${NETWORKS.join(", ")}.` });
}

export function networkOfGenesis(hash: Hash): Network | undefined {
  return NETWORKS.find((network) => NETWORK_PARAMS[network].genesisHash === hash);
}

export function networkOfMagic(magic: string): Network | undefined {
  return NETWORKS.find((network) => NETWORK_PARAMS[network].magic === magic);
}
