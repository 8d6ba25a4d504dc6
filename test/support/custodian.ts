// A custodian's keys and signatures, by bitcoinjs-lib and not by the SDK.
import { schnorr, secp256k1 } from "@noble/curves/secp256k1";
import { crypto, initEccLib, Psbt } from "bitcoinjs-lib";
import { hexToBytes, numberToBytes, toHex, type Hex } from "viem";

export const ORDER = secp256k1.CURVE.n;

const numberOf = (bytes: Uint8Array) => BigInt(toHex(bytes));

export const pointOf = (scalar: bigint) => secp256k1.ProjectivePoint.BASE.multiply(scalar);

initEccLib({
  isXOnlyPoint(x) {
    try {
      return x.length === 32 && Boolean(schnorr.utils.lift_x(numberOf(x)));
    } catch {
      return false;
    }
  },
  xOnlyPointAddTweak(x, tweak) {
    const sum = schnorr.utils.lift_x(numberOf(x)).add(pointOf(numberOf(tweak)));
    if (sum.equals(secp256k1.ProjectivePoint.ZERO)) return null;
    return { parity: sum.hasEvenY() ? 0 : 1, xOnlyPubkey: schnorr.utils.pointToBytes(sum) };
  },
});

export function signerOf(secret: Uint8Array) {
  const publicKey = secp256k1.getPublicKey(secret);
  return {
    secret,
    publicKey,
    xOnly: publicKey.slice(1),
    sign: (hash: Uint8Array) => secp256k1.sign(hash, secret).toCompactRawBytes(),
    signSchnorr: (hash: Uint8Array) => schnorr.sign(hash, secret),
  };
}

/** The same key for the same number. */
export const signer = (n: number) => signerOf(crypto.sha256(Buffer.from(`custodian ${n}`)));

/** The signer for a taproot output's key path. */
export function tweakedSigner({ secret, publicKey, xOnly }, merkleRoot: Uint8Array) {
  const even = publicKey[0] === 2 ? numberOf(secret) : ORDER - numberOf(secret);
  const tweak = numberOf(crypto.taggedHash("TapTweak", Buffer.concat([xOnly, merkleRoot])));
  return signerOf(numberToBytes((even + tweak) % ORDER, { size: 32 }));
}

/** Of signers 0 to `count` − 1. */
export const multisig = (threshold: number, count: number) => ({
  taproot: false,
  threshold,
  keys: Array.from({ length: count }, (_, i) => toHex(signer(i).publicKey)),
});

export const taprootCustodian = (n = 0) => ({ taproot: true, threshold: 1, keys: [toHex(signer(n).xOnly)] });

export interface Coin {
  txid: string;
  vout: number;
  value: bigint;
  script: Hex;
}

export function unsignedSpend(coin: Coin, input: object, outputs: { script: Hex; value: bigint }[]) {
  const witnessUtxo = { script: hexToBytes(coin.script), value: coin.value };
  return new Psbt()
    .addInput({ hash: coin.txid, index: coin.vout, witnessUtxo, ...input })
    .addOutputs(outputs.map(({ script, value }) => ({ script: hexToBytes(script), value })));
}
