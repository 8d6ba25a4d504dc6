import { fromHex, toHex } from "../../bitcoin/bytes.ts";
import { proofToJson } from "../../bitcoin/formats/json.ts";
import { PROOF_FORMATS } from "../../bitcoin/formats/names.ts";
import { splitWitness } from "../../bitcoin/formats/witness.ts";
import { countHeaders } from "../../bitcoin/header.ts";
import { type ProvenTx, toInclusion } from "../../bitcoin/proof.ts";
import { BtcRelayError, UsageError } from "../../common/errors.ts";
import { withDescendants } from "../../evm/relay/proof-headers.ts";
import { buildProof, type BuildProofParameters, proveTx } from "../../evm/actions/prove-tx.ts";
import { readTip } from "../../evm/relay/read-relay.ts";
import { moreBlocks } from "../../evm/relay/revert.ts";
import { writeProof } from "../../evm/actions/write-proof.ts";
import { addWitness } from "../../sources/resolve-witness.ts";
import type { BitcoinSource } from "../../sources/source.ts";
import type { Context } from "../context.ts";
import { checkTargets, warnOfChecksums } from "../targets.ts";
import { hash, height, integer, oneOf, parseValue, typedTarget, type TypedTarget } from "../values.ts";

const MAX_HEADERS = 2016;

export async function run(context: Context): Promise<void> {
  const { output, settings } = context;
  const txid = parseValue("the txid", hash, context.args[0]);
  const request = { txid, height: context.flag("height", height), durable: context.flags.durable === true };
  const format = context.flag("format", oneOf(PROOF_FORMATS)) ?? "json";
  const headerCount = context.flag("headers", integer(1, MAX_HEADERS)) ?? 1;
  if (headerCount > 1 && format !== "json" && format !== "calldata") {
    throw new UsageError(`--format ${format} has no place for later headers`, {
      hint: "Leave --format or --headers out.",
    });
  }
  const typed = context.flag("target", typedTarget);
  const call = { target: typed?.target, confirmations: context.flag("confirmations", integer(0)) };
  if (format !== "calldata" && (call.target !== undefined || call.confirmations !== undefined)) {
    throw new UsageError("--target and --confirmations shape a call, so they need --format calldata");
  }
  if (call.target !== undefined && call.confirmations !== undefined) {
    throw new UsageError("--target makes a call to relayTx, which takes no --confirmations");
  }
  if (context.flags.witness && format !== "json") {
    throw new UsageError(`--format ${format} has no place for a witness`, { hint: "Leave --format or --witness out." });
  }

  const { proven: shortest, requiredConfirmations } =
    settings.relay === undefined
      ? { proven: await buildProof(await context.getSource(), request), requiredConfirmations: undefined }
      : await proveForRelay(context, request);
  if (typed !== undefined) await checkTarget(context, typed);

  const source = await context.getSource();
  const proven = await withHeaders(source, shortest, headerCount);
  if (context.flags.witness) {
    const [withCoinbase, witness] = splitWitness(await addWitness(source, proven));
    const json = { ...proofToJson(withCoinbase), witness };
    return output.result(json, JSON.stringify(json, undefined, 2));
  }

  const confirmations = call.confirmations ?? requiredConfirmations;
  const text = await writeProof(proven, format, { source, target: call.target, confirmations });
  if (format === "json") output.result(proofToJson(proven), text);
  else if (format === "calldata" || format === "gettxoutproof")
    output.result({ ...proofToJson(proven), hex: text }, text);
  else output.result(JSON.parse(text) as object, text);
}

/** Without a relay, `prove` reaches no EVM node. */
async function checkTarget(context: Context, typed: TypedTarget): Promise<void> {
  const warn = (message: string): void => context.output.warn(message);
  if (context.settings.relay === undefined) warnOfChecksums([typed], warn);
  else await checkTargets(context.getClient(), [typed], warn);
}

async function withHeaders(source: BitcoinSource, proven: ProvenTx, count: number): Promise<ProvenTx> {
  if (countHeaders(fromHex(proven.proof.headers)) >= count) return proven;

  const inclusion = toInclusion(proven);
  const last = inclusion.height + count - 1;
  const missing = last - (await source.getTip()).height;
  if (missing > 0) throw new BtcRelayError(`a proof with ${count} headers needs ${moreBlocks(missing)}`);
  return { ...proven, proof: { ...proven.proof, headers: toHex(await withDescendants(source, inclusion, last)) } };
}

async function proveForRelay(
  context: Context,
  request: BuildProofParameters,
): Promise<{ proven: ProvenTx; requiredConfirmations: number }> {
  const { relay, source } = await context.getRelayAndSource();
  const client = context.getClient();
  const proven = await proveTx(client, { relay, source, ...request });

  const tip = await readTip(client, relay);
  if (proven.proof.height > tip.height) {
    context.output.warn(
      `block ${proven.proof.height} is above the relay's tip, ${tip.height}: sync before you use the proof`,
    );
  }
  return { proven, requiredConfirmations: relay.requiredConfirmations };
}
