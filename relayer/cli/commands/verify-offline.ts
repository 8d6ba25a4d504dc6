import { addressToScript } from "../../bitcoin/address.ts";
import { equalBytes, fromHex, toHex } from "../../bitcoin/bytes.ts";
import { type ChainState, startChain } from "../../bitcoin/chain.ts";
import { checkProof, enoughConfirmations, enoughWork, paysAtLeast, type ProofCheck } from "../../bitcoin/checks.ts";
import { spendsOutpoint, validHeaderChain } from "../../bitcoin/checks.ts";
import { EPOCH_LENGTH } from "../../bitcoin/consensus.ts";
import { MAX_PROOF_BYTES } from "../../bitcoin/formats/names.ts";
import { parseProof } from "../../bitcoin/formats/parse.ts";
import { headerAt } from "../../bitcoin/header.ts";
import { type ProvenTx, toInclusion, toProvenTx } from "../../bitcoin/proof.ts";
import type { Hash, Network } from "../../bitcoin/types.ts";
import { BtcRelayError, UsageError } from "../../common/errors.ts";
import { readBinaryFile } from "../../common/files.ts";
import { counted, grouped } from "../../common/format.ts";
import { findAddress } from "../../common/pasted.ts";
import { readCheckpoint } from "../../sources/checkpoint.ts";
import { isSourceError, SourceError } from "../../sources/errors.ts";
import { readNetwork } from "../../sources/network.ts";
import { readProof } from "../../sources/resolve-proof.ts";
import type { BitcoinSource } from "../../sources/source.ts";
import type { Context } from "../context.ts";
import { readSatoshis } from "../quantities.ts";
import { hash, list, valueType } from "../values.ts";

export interface OfflineRequest {
  txid: Hash | undefined;
  /** Of the proof's file. */
  path: string | undefined;
  height: number | undefined;
  confirmations: number | undefined;
}

const work = valueType("a number of hashes, such as 1000000, 5e23 or 0xf4240", (value) => {
  if (/^0x[\da-f]{1,64}$/i.test(value)) return BigInt(value);
  const [, whole, fraction = "", exponent = "0"] =
    /^(\d{1,78})(?:\.(\d+))?(?:e\+?(\d\d?))?$/i.exec(value.replace(/[,_](?=\d{3})/g, "")) ?? [];
  const zeros = Number(exponent) - fraction.length;
  return whole === undefined || zeros < 0 ? undefined : BigInt(whole + fraction) * 10n ** BigInt(zeros);
});

const payment = valueType("ADDRESS=SATOSHIS, or 0xSCRIPT=SATOSHIS", (value) => {
  const at = value.lastIndexOf("=");
  const payee = findAddress(value.slice(0, at));
  if (at === -1 || !/^(0x([\da-f]{2})*|(?!0x)[\da-z]+)$/i.test(payee)) return undefined;
  const satoshis = readSatoshis(value.slice(at + 1).trim());
  return typeof satoshis === "bigint" ? { payee, satoshis } : satoshis;
});

const outpoint = valueType("TXID:INDEX", (value) => {
  const [, id, index] = /^(\S+)\s*:\s*(\d{1,10})$/.exec(value) ?? [];
  const txid = hash.safeParse(id).data;
  return txid && { txid, index: Number(index) };
});

/** `verify --offline`: the SDK's checks in place of a relay. A source gives what the proof lacks, and later headers. */
export async function verifyOffline(context: Context, request: OfflineRequest): Promise<void> {
  const { output, settings } = context;
  if (context.flags.witness)
    throw new UsageError("--witness needs a relay", { hint: "Leave --offline or --witness out." });

  const leastWork = context.flag("minWork", work);
  const payments = context.flag("pays", list(payment)) ?? [];
  const outpoints = context.flag("spends", list(outpoint)) ?? [];
  const source = settings.source && (await context.getSource());
  const network = await settleNetwork(source, settings.network);
  const checks: ProofCheck[] = [
    ...(leastWork === undefined ? [] : [enoughWork(leastWork)]),
    ...(request.confirmations === undefined ? [] : [enoughConfirmations(request.confirmations)]),
    ...payments.map(({ payee, satoshis }) =>
      paysAtLeast(/^0x/i.test(payee) ? fromHex(payee) : addressToScript(payee, network), satoshis),
    ),
    ...outpoints.map(spendsOutpoint),
  ];

  const verdicts = [];
  for (const given of await readClaims(context, request, source)) {
    const proven = source ? await withLaterHeaders(source, given, request.confirmations ?? 0) : given;
    const height = Number(proven.proof.height);
    const parent = source && (await readParent(source, network, height));
    verdicts.push({
      txid: proven.txid,
      height,
      ...checkProof(proven, [validHeaderChain(parent ?? network), ...checks]),
    });
  }

  const failed = verdicts.find(({ ok }) => !ok);
  output.result(
    { ...(failed ?? verdicts[0]), network, txids: verdicts.map(({ txid }) => txid) },
    verdicts.flatMap(({ txid, height, confirmations, work, checks }) => [
      `${txid}: ${network} block ${height}, ${counted(confirmations, "confirmation")}, ${grouped(work)} hashes of work`,
      ...checks.map(({ name, reason }) =>
        reason === undefined ? `  ok      ${name}` : `  FAILED  ${name}: ${reason}`,
      ),
    ]),
  );

  if (failed) {
    const reasons = failed.checks.flatMap(({ name, reason }) => (reason === undefined ? [] : [`${name}: ${reason}`]));
    const wasAssumed = !source && !settings.network && reasons.some((reason) => reason.startsWith("header-chain"));
    const hint = wasAssumed ? "If the proof is not from mainnet, name its network with --network." : undefined;
    throw new BtcRelayError(`the proof fails ${reasons.join("; ")}`, { hint });
  }
  if (leastWork === undefined) output.warn("headers with little work are cheap to forge: require some with --min-work");
}

/** Mainnet, whose rules are the strictest, where nothing says otherwise. */
async function settleNetwork(source: BitcoinSource | undefined, given: Network | undefined): Promise<Network> {
  return (source ? await readNetwork(source, given) : given) ?? "mainnet";
}

async function readClaims(
  context: Context,
  { txid, path, height }: OfflineRequest,
  source: BitcoinSource | undefined,
): Promise<ProvenTx[]> {
  if (path === undefined) {
    context.require("source");
    return [toProvenTx(await source!.getInclusion(txid!, height))];
  }

  const input = await readBinaryFile(path, MAX_PROOF_BYTES);
  if (parseProof(input).proofs[0]?.witness) context.output.warn("the proof's witness is not checked with --offline");
  return readProof(input, { source, txid, height });
}

/** A period's worth of the source's headers after the block, or `least` if that is more. */
async function withLaterHeaders(source: BitcoinSource, proven: ProvenTx, least: number): Promise<ProvenTx> {
  const { height, header } = toInclusion(proven);
  const headers = await source.getHeaders(height, Math.max(EPOCH_LENGTH, least)).catch(ifNotFound);
  if (!headers?.length) return proven;
  if (!equalBytes(headerAt(headers, 0), header)) {
    const hint = "The block is stale or forged, or the height is wrong.";
    throw new SourceError("not-found", source.name, `has another block than the proof's at height ${height}`, { hint });
  }
  const longer = toHex(headers);
  return longer.length > proven.proof.headers.length
    ? { ...proven, proof: { ...proven.proof, headers: longer } }
    : proven;
}

/** The chain up to the block's parent, where the source has it: then every rule can be applied. */
async function readParent(source: BitcoinSource, network: Network, height: number): Promise<ChainState | undefined> {
  if (height === 0) return undefined;
  const found = await readCheckpoint(source, height - 1, { compareSources: false }).catch(ifNotFound);
  return found && startChain(network, found.checkpoint);
}

function ifNotFound(error: unknown): undefined {
  if (!isSourceError(error, "not-found")) throw error;
}
