import { schnorr, secp256k1 } from "@noble/curves/secp256k1";
import { crypto } from "bitcoinjs-lib";
import { concatBytes, encodeCompactSize, toHex } from "./bytes.ts";

const TAPSCRIPT_VERSION = 0xc0;

const toNumber = (bytes: Uint8Array): bigint => BigInt(toHex(bytes));

/** As the contracts' `Taproot.isKey`: the x of a point, and below the curve's order. */
export function isKey(x: Uint8Array): boolean {
  try {
    return schnorr.utils.lift_x(toNumber(x)).x < secp256k1.CURVE.n;
  } catch {
    return false;
  }
}

/** The x-only output key of an internal key and a tree of one tapscript (BIP 341). */
export function outputKeyOf(internalKey: Uint8Array, script: Uint8Array): Uint8Array {
  const leaf = concatBytes([Uint8Array.of(TAPSCRIPT_VERSION), encodeCompactSize(script.length), script]);
  const tweak = crypto.taggedHash("TapTweak", concatBytes([internalKey, crypto.taggedHash("TapLeaf", leaf)]));
  const offset = secp256k1.ProjectivePoint.BASE.multiply(toNumber(tweak));
  return schnorr.utils.pointToBytes(schnorr.utils.lift_x(toNumber(internalKey)).add(offset));
}
