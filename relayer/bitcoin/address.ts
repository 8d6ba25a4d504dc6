import { address as codec } from "bitcoinjs-lib";
import { UsageError } from "../common/errors.ts";
import { printable } from "../common/text.ts";
import { equalBytes } from "./bytes.ts";
import { NETWORK_PARAMS, NETWORKS } from "./networks.ts";
import type { Network } from "./types.ts";

// Scripts are put together here because bitcoinjs-lib's own conversion wants an elliptic-curve library for taproot.

/** BIP 173. */
const MAX_ADDRESS_LENGTH = 90;
/** `OP_1` to `OP_16` are this plus their number. */
const OP_N_BASE = 0x50;

const p2pkh = (hash: Uint8Array): Uint8Array => Uint8Array.of(0x76, 0xa9, 20, ...hash, 0x88, 0xac);
const p2sh = (hash: Uint8Array): Uint8Array => Uint8Array.of(0xa9, 20, ...hash, 0x87);

function witnessScript(version: number, program: Uint8Array): Uint8Array | undefined {
  const { length } = program;
  const valid =
    version === 0 ? length === 20 || length === 32 : version > 0 && version <= 16 && length >= 2 && length <= 40;
  return valid ? Uint8Array.of(version === 0 ? 0 : OP_N_BASE + version, length, ...program) : undefined;
}

function decodeAddress(address: string, network: Network): Uint8Array | undefined {
  const { bech32, pubKeyHash, scriptHash } = NETWORK_PARAMS[network].addressPrefixes;
  if (address.length > MAX_ADDRESS_LENGTH) return undefined;
  try {
    if (address.toLowerCase().startsWith(`${bech32}1`)) {
      const { prefix, version, data } = codec.fromBech32(address);
      return prefix === bech32 ? witnessScript(version, data) : undefined;
    }
    const { version, hash } = codec.fromBase58Check(address);
    if (version === pubKeyHash) return p2pkh(hash);
    return version === scriptHash ? p2sh(hash) : undefined;
  } catch {
    return undefined;
  }
}

/**
 * The output script that pays a P2PKH, P2SH or segwit address of any version, taproot included.
 * @throws UsageError if it is mistyped or belongs to another network.
 */
export function addressToScript(address: string, network: Network): Uint8Array {
  const text = address.trim();
  const script = decodeAddress(text, network);
  if (script) return script;

  const shown = printable(text, MAX_ADDRESS_LENGTH);
  const others = networksOf(text);
  if (others.length > 0) throw new UsageError(`${shown} is an address on ${others.join(" or ")}, not on ${network}`);
  throw new UsageError(`"${shown}" is not a Bitcoin address`, {
    hint: "Check it for a mistyped or missing character.",
  });
}

/** The networks on which `address` is one. The test networks share their forms. */
export function networksOf(address: string): Network[] {
  return NETWORKS.filter((network) => decodeAddress(address.trim(), network));
}

/** `addressToScript`, for when the network is not known yet. @throws UsageError if it is an address on none. */
export function scriptOnAnyNetwork(address: string): Uint8Array {
  return addressToScript(address, networksOf(address)[0] ?? "mainnet");
}

/** The address that a script pays; `undefined` for one that has none, such as P2PK or `OP_RETURN`. */
export function scriptToAddress(script: Uint8Array, network: Network): string | undefined {
  const { bech32, pubKeyHash, scriptHash } = NETWORK_PARAMS[network].addressPrefixes;

  const keyHash = script.subarray(3, 23);
  if (equalBytes(script, p2pkh(keyHash))) return codec.toBase58Check(keyHash, pubKeyHash);

  const redeemHash = script.subarray(2, 22);
  if (equalBytes(script, p2sh(redeemHash))) return codec.toBase58Check(redeemHash, scriptHash);

  const version = script[0] ? script[0] - OP_N_BASE : 0;
  const program = script.subarray(2);
  const witness = witnessScript(version, program);
  return witness && equalBytes(script, witness) ? codec.toBech32(program, version, bech32) : undefined;
}
