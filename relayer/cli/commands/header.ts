import { toHex } from "../../bitcoin/bytes.ts";
import { decodeHeader } from "../../bitcoin/header.ts";
import { formatBits } from "../../bitcoin/target.ts";
import type { Hash } from "../../bitcoin/types.ts";
import { formatTime } from "../../common/format.ts";
import { findBlockId } from "../../common/pasted.ts";
import { findRecentHeight, getRelayHeader, type RelayHeader } from "../../evm/actions/get-relay-header.ts";
import { readHeader } from "../../sources/blocks.ts";
import type { BitcoinSource } from "../../sources/source.ts";
import type { Context } from "../context.ts";
import { table } from "../format.ts";
import { parseValue, valueType } from "../values.ts";

const heightOrHash = valueType(
  "a height, or a hash of 64 hex digits",
  (value) => findBlockId(value) as Hash | number | undefined,
);

export async function run(context: Context): Promise<void> {
  const block = parseValue("the block", heightOrHash, context.args[0]);
  const { relay, source } = context.settings;
  const header = await (relay === undefined && source !== undefined
    ? readFromSource(await context.getSource(), block)
    : readFromRelay(context, block));

  context.output.result(
    { ...header, bits: formatBits(header.bits) },
    table([
      ["height", header.height],
      ["hash", header.hash],
      ["confirmations", header.confirmations || "0 (stale)"],
      ["version", `0x${(header.version >>> 0).toString(16).padStart(8, "0")}`],
      ["parent", header.parent],
      ["Merkle root", header.merkleRoot],
      ["time", `${header.time} (${formatTime(header.time)})`],
      ["bits", formatBits(header.bits)],
      ["nonce", header.nonce],
      ["raw", header.raw],
    ]),
  );
}

async function readFromRelay(context: Context, block: number | Hash): Promise<RelayHeader> {
  const relay = await context.getRelay();
  const source =
    relay.kind === "lite" && context.settings.source ? await context.getSource({ network: relay.network }) : undefined;
  return getRelayHeader(context.getClient(), { relay, block, source });
}

async function readFromSource(source: BitcoinSource, block: number | Hash): Promise<RelayHeader> {
  const tip = await source.getTip();
  const height = typeof block === "number" ? block : await findRecentHeight(source, block, tip.height);
  const header = await readHeader(source, height);
  return { height, ...decodeHeader(header), raw: toHex(header), confirmations: tip.height - height + 1 };
}
