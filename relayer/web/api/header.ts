import { toHex } from "../../bitcoin/bytes.ts";
import { decodeHeader, type Header } from "../../bitcoin/header.ts";
import { formatBits } from "../../bitcoin/target.ts";
import type { Hash } from "../../bitcoin/types.ts";
import { HeaderNotFoundError, isContractError } from "../../evm/errors.ts";
import { findRecentHeight, getRelayHeader } from "../../evm/actions/get-relay-header.ts";
import { introduceSource } from "../../evm/relay/get-relay-info.ts";
import { readHeader } from "../../sources/blocks.ts";
import { isSourceError } from "../../sources/errors.ts";
import type { BlockState, HeaderJson } from "../api-types.ts";
import { ApiError } from "../errors.ts";
import type { ApiContext } from "./context.ts";

/** How many of the source's newest blocks are searched for a hash that the relay lacks. */
const SEARCH_DEPTH = 144;

/** The relay's header, or else the source's, marked as missing from the relay. */
export async function lookUpHeader(
  { client, source, getRelay }: ApiContext,
  block: number | Hash,
): Promise<HeaderJson> {
  const relay = await getRelay();
  try {
    const header = await getRelayHeader(client, { relay, source, block });
    return toJson(header, header.confirmations > 0 ? "main" : "stale");
  } catch (error) {
    if (!meansAbsent(error)) throw error;
  }

  try {
    await introduceSource(source, relay);
    const { height: top } = await source.getTip();
    const height =
      typeof block === "number"
        ? block
        : await findRecentHeight(source, block, top, Math.max(0, top - SEARCH_DEPTH + 1));
    if (height <= top) {
      const raw = await readHeader(source, height);
      return toJson({ ...decodeHeader(raw), height, raw: toHex(raw), confirmations: 0 }, "missing");
    }
  } catch (error) {
    if (!meansAbsent(error)) throw error;
  }
  throw typeof block === "number"
    ? new ApiError("not_found", `neither the relay nor the source has a block at height ${block}`)
    : new ApiError("not_found", `block ${block} was not found`, { hint: "If it is an older block, give its height." });
}

function meansAbsent(error: unknown): boolean {
  return (
    isContractError(error, "AboveTip", "BelowCheckpoint", "NotOnMainChain") ||
    isSourceError(error, "not-found") ||
    error instanceof HeaderNotFoundError
  );
}

function toJson(header: Header & Pick<HeaderJson, "height" | "raw" | "confirmations">, state: BlockState): HeaderJson {
  const { height, hash, parent, confirmations, version, merkleRoot, time, nonce, raw } = header;
  const bits = formatBits(header.bits);
  return { height, hash, parent, state, confirmations, version, merkleRoot, time, bits, nonce, raw };
}
