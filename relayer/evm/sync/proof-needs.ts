// What a relay and some proofs lack before it accepts them, and whether a source can make that up.
import type { Client } from "viem";
import { fromHex, toHex } from "../../bitcoin/bytes.ts";
import { countHeaders, headerHash } from "../../bitcoin/header.ts";
import { type ProvenTx, toInclusion } from "../../bitcoin/proof.ts";
import { BtcRelayError } from "../../common/errors.ts";
import { readBlockRef } from "../../sources/blocks.ts";
import type { BitcoinSource } from "../../sources/source.ts";
import { isContractError } from "../errors.ts";
import type { RelayInfo } from "../relay/get-relay-info.ts";
import { findLastProofHeightAfter, withDescendants } from "../relay/proof-headers.ts";
import { readConfirmations, readTip } from "../relay/read-relay.ts";
import { moreBlocks } from "../relay/revert.ts";
import { confirmingHeight } from "./missing-headers.ts";

export interface Judges {
  client: Client;
  relay: RelayInfo;
  source: BitcoinSource;
}

/** The proofs, each with the headers that BtcRelayLite wants of it once it has `submits` more. */
export async function fitProofs<Proven extends ProvenTx>(
  { client, relay, source }: Judges,
  proofs: readonly Proven[],
  submits = 0,
): Promise<readonly Proven[]> {
  if (relay.kind === "full") return proofs;

  const { height: tipHeight } = await readTip(client, relay);
  const fitted: Proven[] = [];
  for (const proven of proofs) {
    const { height, header } = toInclusion(proven);
    const inRange = height >= relay.checkpoint.height && height <= tipHeight + submits;
    const last = inRange ? await findLastProofHeightAfter(client, relay, { height, tipHeight, submits }) : height;
    const { proof } = proven;
    const reaches = height + countHeaders(fromHex(proof.headers)) > last;
    const headers = reaches ? proof.headers : toHex(await withDescendants(source, { header, height }, last));
    fitted.push({ ...proven, proof: { ...proof, headers } });
  }
  return fitted;
}

/** False if a sync could mend what the relay has against one of the blocks. */
export async function areConfirmed(judges: Judges, proofs: readonly ProvenTx[]): Promise<boolean> {
  const { client, relay } = judges;
  const blocks = new Map((await fitProofs(judges, proofs)).map(({ proof }) => [proof.headers, proof]));
  const depths = await Promise.all(
    [...blocks.values()].map((proof) =>
      readConfirmations(client, relay, proof).catch((error: unknown) => {
        if (isContractError(error, "AboveTip", "NotOnMainChain", "ReorgPending")) return 0;
        throw error;
      }),
    ),
  );
  return depths.every((depth) => depth >= relay.requiredConfirmations);
}

/** The height that the relay must reach. Throws unless the source has every block, and that deep. */
export async function findConfirmingHeight({ relay, source }: Judges, proofs: readonly ProvenTx[]): Promise<number> {
  const tip = await source.getTip();
  let highest = 0;
  for (const { txid, height, header } of proofs.map(toInclusion)) {
    const needed = confirmingHeight(relay, height);
    if (needed > tip.height) {
      const message = `transaction ${txid} needs ${moreBlocks(needed - tip.height)} for ${relay.requiredConfirmations} confirmations`;
      throw new BtcRelayError(message, { hint: "Try again once they are mined, or use a source that has them." });
    }
    if ((await readBlockRef(source, height)).hash !== headerHash(header)) {
      const message = `the proof of transaction ${txid} is for a block that the source does not have at height ${height}`;
      throw new BtcRelayError(message, { hint: "The block has gone stale. Build the proof again." });
    }
    highest = Math.max(highest, needed);
  }
  return highest;
}
