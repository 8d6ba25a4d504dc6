import { proofToJson } from "../../bitcoin/formats/json.ts";
import { PROOF_FORMATS } from "../../bitcoin/formats/names.ts";
import { splitWitness } from "../../bitcoin/formats/witness.ts";
import type { ProvenTx } from "../../bitcoin/proof.ts";
import { UsageError } from "../../common/errors.ts";
import { buildProof, type BuildProofParameters, proveTx } from "../../evm/prove-tx.ts";
import { readTip } from "../../evm/read-relay.ts";
import { writeProof } from "../../evm/write-proof.ts";
import { addWitness } from "../../sources/resolve-witness.ts";
import type { Context } from "../context.ts";
import { address, hash, height, integer, oneOf, parseValue } from "../values.ts";

export async function run(context: Context): Promise<void> {
  const { output, settings } = context;
  const txid = parseValue("the txid", hash, context.args[0]);
  const request = { txid, height: context.flag("height", height), durable: context.flags.durable === true };
  const format = context.flag("format", oneOf(PROOF_FORMATS)) ?? "json";
  const call = { target: context.flag("target", address), confirmations: context.flag("confirmations", integer(0)) };
  if (format !== "calldata" && (call.target !== undefined || call.confirmations !== undefined)) {
    throw new UsageError("--target and --confirmations shape a call, so they need --format calldata");
  }
  if (call.target !== undefined && call.confirmations !== undefined) {
    throw new UsageError("--target makes a call to relayTx, which takes no --confirmations");
  }
  if (context.flags.witness && format !== "json") {
    throw new UsageError(`--format ${format} has no place for a witness`, { hint: "Leave --format or --witness out." });
  }

  const { proven, requiredConfirmations } =
    settings.relay === undefined
      ? { proven: await buildProof(await context.getSource(), request), requiredConfirmations: undefined }
      : await proveForRelay(context, request);

  const source = await context.getSource();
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
  else output.print(text);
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
