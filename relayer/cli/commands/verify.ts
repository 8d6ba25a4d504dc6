import { MAX_PROOF_BYTES } from "../../bitcoin/formats/names.ts";
import { parseProof } from "../../bitcoin/formats/parse.ts";
import type { WitnessJson } from "../../bitcoin/formats/fields.ts";
import { joinWitness, splitWitness } from "../../bitcoin/formats/witness.ts";
import { type ProvenTx, toInclusion } from "../../bitcoin/proof.ts";
import type { Hash } from "../../bitcoin/types.ts";
import { UsageError } from "../../common/errors.ts";
import { readBinaryFile } from "../../common/files.ts";
import { counted } from "../../common/format.ts";
import { isContractError } from "../../evm/errors.ts";
import { introduceSource, type RelayInfo } from "../../evm/relay/get-relay-info.ts";
import { fitProof, proveTx } from "../../evm/actions/prove-tx.ts";
import { readTip } from "../../evm/relay/read-relay.ts";
import { verifyTx, type VerifyTxResult } from "../../evm/actions/verify-tx.ts";
import { verifyWitness } from "../../evm/actions/verify-witness.ts";
import { readProof, type ReadProofOptions } from "../../sources/resolve-proof.ts";
import { addWitness, readWitnessProof } from "../../sources/resolve-witness.ts";
import type { BitcoinSource } from "../../sources/source.ts";
import type { Context } from "../context.ts";
import { hash, height as blockHeight, integer, parseValue, path as filePath } from "../values.ts";
import { verifyOffline } from "./verify-offline.ts";

interface Request {
  txid: Hash | undefined;
  height: number | undefined;
  confirmations: number | undefined;
  witness: boolean;
}

type Claim = readonly [proven: ProvenTx, witness?: WitnessJson | undefined];

type Verdict = VerifyTxResult & { height: number; wtxid?: Hash };

export async function run(context: Context): Promise<void> {
  const txid = context.args[0] === undefined ? undefined : parseValue("the txid", hash, context.args[0]);
  const path = context.flag("proof", filePath);
  const request = {
    txid,
    height: context.flag("height", blockHeight),
    confirmations: context.flag("confirmations", integer(0)),
    witness: context.flags.witness === true,
  };

  if (path === undefined && txid === undefined) {
    throw new UsageError("there is nothing to verify", { hint: "Give a txid, or --proof FILE." });
  }
  if (context.flags.offline) return verifyOffline(context, { ...request, path });
  if (["minWork", "pays", "spends"].some((flag) => context.flags[flag] !== undefined)) {
    throw new UsageError("--min-work, --pays and --spends are checked without a relay, so they need --offline");
  }

  const verdicts =
    path === undefined
      ? [await verifyFromSource(context, { ...request, txid: txid! })]
      : await verifyFile(context, path, request);

  context.output.result(
    { ...verdicts[0], txids: verdicts.map((verdict) => verdict.txid) },
    verdicts.flatMap((it) => [
      `${it.txid} is in block ${it.height}, with ${counted(it.confirmations, "confirmation")}`,
      ...(it.wtxid ? [`its witness is the block's: wtxid ${it.wtxid}`] : []),
    ]),
  );
}

async function verifyFromSource(context: Context, request: Request & { txid: Hash }): Promise<Verdict> {
  const { relay, source } = await context.getRelayAndSource();
  const proven = await proveTx(context.getClient(), { relay, source, txid: request.txid, height: request.height });
  return ask(context, relay, request.witness ? splitWitness(await addWitness(source, proven)) : [proven], request);
}

/** The source, if there is one, gives only what the file lacks. */
async function verifyFile(context: Context, path: string, request: Request): Promise<Verdict[]> {
  const client = context.getClient();
  context.require("relay");
  const input = await readBinaryFile(path, MAX_PROOF_BYTES);
  const relay = await context.getRelay();
  const source = context.settings.source && (await context.getSource({ network: relay.network }));
  source?.hint?.([await readTip(client, relay), relay.checkpoint]);

  const verdicts: Verdict[] = [];
  for (const [proven, witness] of await readClaims(input, { ...request, source })) {
    const verdict = ask(context, relay, [proven, witness], request).catch(async (error: unknown) => {
      if (!source || !isContractError(error, "ProofTooShort")) throw error;
      return ask(context, relay, [await lengthen(context, relay, source, proven), witness], request);
    });
    verdicts.push(await verdict);
  }
  return verdicts;
}

/** A witness in the file is always checked, so that a verdict on the file covers all that it says. */
async function readClaims(input: Uint8Array, options: ReadProofOptions & { witness: boolean }): Promise<Claim[]> {
  return options.witness || parseProof(input).proofs[0]?.witness
    ? (await readWitnessProof(input, options)).map(splitWitness)
    : (await readProof(input, options)).map((proven) => [proven]);
}

/** Most formats carry one header, and BtcRelayLite needs more for an old block. */
async function lengthen(
  context: Context,
  relay: RelayInfo,
  source: BitcoinSource,
  proven: ProvenTx,
): Promise<ProvenTx> {
  await introduceSource(source, relay);
  const longer = await fitProof(context.getClient(), { relay, source, inclusion: toInclusion(proven) });
  context.output.warn("the proof has too few headers for this relay as it stands; the source gave the rest");
  return longer;
}

async function ask(
  context: Context,
  relay: RelayInfo,
  [proven, witness]: Claim,
  { confirmations }: Request,
): Promise<Verdict> {
  const verdict = witness
    ? await verifyWitness(context.getClient(), { relay, ...joinWitness(proven, witness), confirmations })
    : await verifyTx(context.getClient(), { relay, ...proven, confirmations });
  return { ...verdict, height: Number(proven.proof.height) };
}
