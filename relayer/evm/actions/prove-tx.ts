import type { Client } from "viem";
import { toHex } from "../../bitcoin/bytes.ts";
import { parseHash } from "../../bitcoin/hash.ts";
import { checkInclusion, type ProvenTx, toProvenTx } from "../../bitcoin/proof.ts";
import type { Inclusion } from "../../bitcoin/types.ts";
import type { BitcoinSource } from "../../sources/source.ts";
import { getRelayInfo, introduceSource, type Relay } from "../relay/get-relay-info.ts";
import { findLastProofHeight, lastProofHeight, requireAnchor, withDescendants } from "../relay/proof-headers.ts";
import { readConfirmations, readTip } from "../relay/read-relay.ts";

export interface BuildProofParameters {
  /** As explorers show it, in either letter case, with or without `0x`. */
  txid: string;
  /** Of the transaction's block. A source without a transaction index needs it. */
  height?: number | undefined;
  /** Carry the headers up to BtcRelayLite's next anchor, so that the proof never expires. That block must exist. */
  durable?: boolean | undefined;
}

export interface ProveTxParameters extends BuildProofParameters {
  relay: Relay;
  source: BitcoinSource;
}

/**
 * Builds the cheapest proof that a relay of either kind accepts now and for at least 16 more blocks. It does not ask for
 * confirmations, and a block above the relay's tip gets a proof that verifies once the relay has it.
 * @throws ContractError if the block is below the relay's checkpoint, or the relay has another at its height.
 * @example
 * const proven = await proveTx(client, { relay, source, txid });
 * await relayTx(client, { relay, ...proven, target });
 */
export async function proveTx(client: Client, parameters: ProveTxParameters): Promise<ProvenTx> {
  const { source, durable = false } = parameters;
  const txid = parseHash(parameters.txid, "txid");
  const relay = await getRelayInfo(client, parameters);
  await introduceSource(source, relay, [await readTip(client, relay)]);
  return fitProof(client, { relay, source, inclusion: await source.getInclusion(txid, parameters.height), durable });
}

export interface FitProofParameters {
  relay: Relay;
  source: BitcoinSource;
  inclusion: Inclusion;
  durable?: boolean | undefined;
}

/** As `proveTx`, for a transaction whose branch is already at hand. The source gives only headers. */
export async function fitProof(client: Client, parameters: FitProofParameters): Promise<ProvenTx> {
  const { source, inclusion, durable } = parameters;
  checkInclusion(inclusion);
  const relay = await getRelayInfo(client, parameters);
  const { height } = inclusion;
  const { height: tipHeight } = await readTip(client, relay);

  const findLast = async (): Promise<number> => {
    if (relay.kind === "full" || height < relay.checkpoint.height) return height;
    if (durable) return requireAnchor(height, tipHeight, relay);
    // The next sync takes the relay to the source's tip.
    if (height > tipHeight) return lastProofHeight(height, (await source.getTip()).height);
    return findLastProofHeight(client, relay, { height, tipHeight });
  };

  const proven = await prove(source, inclusion, await findLast());
  if (height <= tipHeight) await readConfirmations(client, relay, proven.proof);
  return proven;
}

/**
 * Builds a proof with no relay at hand. BtcRelay accepts it; BtcRelayLite while the block is among its last 64, or for
 * good if it is `durable`.
 * @example
 * const { rawTx, proof } = await buildProof(source, { txid, height: 831_329, durable: true });
 */
export async function buildProof(source: BitcoinSource, parameters: BuildProofParameters): Promise<ProvenTx> {
  const inclusion = await source.getInclusion(parseHash(parameters.txid, "txid"), parameters.height);
  checkInclusion(inclusion);
  const { height } = inclusion;
  return prove(source, inclusion, parameters.durable ? requireAnchor(height, (await source.getTip()).height) : height);
}

async function prove(source: BitcoinSource, inclusion: Inclusion, last: number): Promise<ProvenTx> {
  const proven = toProvenTx(inclusion);
  return { ...proven, proof: { ...proven.proof, headers: toHex(await withDescendants(source, inclusion, last)) } };
}
