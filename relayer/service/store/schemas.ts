import { type Address, getAddress, type Hash as EvmHash, isAddress, isHash } from "viem";
import { z } from "zod";
import type { Hash } from "../../bitcoin/types.ts";

export const addressSchema = z
  .custom<Address>((value) => typeof value === "string" && isAddress(value, { strict: false }), "not an EVM address")
  .transform((address) => getAddress(address));

export const evmHashSchema = z.custom<EvmHash>((value) => typeof value === "string" && isHash(value), "not a hash");

/** A block hash or a txid. */
export const bitcoinHashSchema = z.custom<Hash>(
  (value) => typeof value === "string" && /^[0-9a-f]{64}$/.test(value),
  "not a Bitcoin hash",
);

/** A height, a nonce, a time or the like. */
export const countSchema = z.int().nonnegative();
