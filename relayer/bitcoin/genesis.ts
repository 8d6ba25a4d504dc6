import { ZERO_HASH } from "./hash.ts";
import { encodeHeader, type HeaderFields } from "./header.ts";
import type { Hash, Network } from "./types.ts";

const FIRST_ROOT = "4a5e1e4baab89f3a32518a88c31bc87f618f76673e2cc77ab2127b7afdeda33b" as Hash;
const TESTNET4_ROOT = "7aa0a7ae1e223414cb807e40cd57e667b718e42aaf9306db9102fe28912b7b4e" as Hash;

const GENESIS: Record<Network, Omit<HeaderFields, "version" | "parent">> = {
  mainnet: { merkleRoot: FIRST_ROOT, time: 1231006505, bits: 0x1d00ffff, nonce: 2083236893 },
  testnet3: { merkleRoot: FIRST_ROOT, time: 1296688602, bits: 0x1d00ffff, nonce: 414098458 },
  testnet4: { merkleRoot: TESTNET4_ROOT, time: 1714777860, bits: 0x1d00ffff, nonce: 393743547 },
  signet: { merkleRoot: FIRST_ROOT, time: 1598918400, bits: 0x1e0377ae, nonce: 52613770 },
  regtest: { merkleRoot: FIRST_ROOT, time: 1296688602, bits: 0x207fffff, nonce: 2 },
};

export function genesisHeader(network: Network): Uint8Array {
  return encodeHeader({ version: 1, parent: ZERO_HASH, ...GENESIS[network] });
}
