import { headerHash } from "../../relayer/bitcoin/header.ts";
import { fromWireHash, hashToHex } from "../../relayer/bitcoin/hash.ts";
import { toProvenTx } from "../../relayer/bitcoin/proof.ts";
import type { Hash } from "../../relayer/bitcoin/types.ts";
import { btcRelayClassicAbi } from "../../relayer/evm/generated/IBtcRelayClassic.ts";
import type { AnvilClient } from "../../relayer/testing/anvil.ts";
import { deployHarness } from "../harness.ts";
import type { Workload } from "./chains.ts";
import { deployMetered, type Kind } from "./relay.ts";

/** Enough for one fresh slot at either price. */
const TARGET_GAS = 130_000n;

export interface RealFigures {
  oneHeader: number;
  sixHeaders: number;
  perHeaderIn144: number;
  retargetHeader: number;
  verify: number;
  classicVerify?: number;
  relayTx: number;
  paymentInTen: number;
  deploy: number;
}

/** The figures that are measured on real blocks. */
export async function measureReal(client: AnvilClient, kind: Kind, workload: Workload): Promise<RealFigures> {
  return { ...(await measureSubmit(client, kind, workload)), ...(await measureVerify(client, kind, workload)) };
}

async function measureSubmit(
  client: AnvilClient,
  kind: Kind,
  { network, submit }: Workload,
): Promise<Omit<RealFigures, "verify" | "relayTx" | "paymentInTen">> {
  const relay = await deployMetered(client, kind, network, submit.checkpoint);
  let tip = Number(submit.checkpoint.height);
  const extend = (count: number): Promise<number> =>
    relay.send("submitHeaders", [submit.headers(tip + 1, (tip += count))]);
  const feedUpTo = async (height: number): Promise<void> => {
    while (tip < height - 1) await extend(Math.min(144, height - 1 - tip));
  };
  // Means, so that the anchors are paid for.
  const mean = async (calls: number, count: number): Promise<number> => {
    let sum = 0;
    for (let i = 0; i < calls; i++) sum += await extend(count);
    return sum / calls;
  };

  await feedUpTo(submit.firstMeasured);
  const oneHeader = Math.round(await mean(64, 1));
  const sixHeaders = Math.round(await mean(16, 6));
  const perHeaderIn144 = Math.round((await mean(2, 144)) / 144);
  await feedUpTo(submit.retarget);
  return { deploy: relay.deployGas, oneHeader, sixHeaders, perHeaderIn144, retargetHeader: await extend(1) };
}

async function measureVerify(
  client: AnvilClient,
  kind: Kind,
  { network, verify: { checkpoint, headers, inclusions } }: Workload,
): Promise<Pick<RealFigures, "verify" | "classicVerify" | "relayTx" | "paymentInTen">> {
  const inclusion = inclusions[0]!;
  const relay = await deployMetered(client, kind, network, checkpoint);
  await relay.send("submitHeaders", [headers(Number(checkpoint.height) + 1, inclusion.height + 6)]);

  const { txid, rawTx, proof } = toProvenTx(inclusion);
  const target = await deployHarness(client, "BatchTargets", "SlotFiller");
  const deliveries = inclusions.map((each) => ({ ...toProvenTx(each), target: target.address, gas: TARGET_GAS }));
  const figures = {
    verify: await relay.view("verifyTxid", [hashToHex(txid), proof, 6n]),
    relayTx: await relay.send("relayTx", [rawTx, proof, relay.target]),
    paymentInTen: Math.round((await relay.send("relayTxs", ["0x", deliveries])) / deliveries.length),
  };
  const last = toProvenTx(inclusions.at(-1)!).txid;
  const seen = await client.readContract({ ...target, functionName: "seen", args: [BigInt(hashToHex(last))] });
  if (seen !== true) throw new Error("relayTxs passed over its target");
  if (kind === "lite") return figures;

  const signed = (hash: Hash): bigint => BigInt.asIntN(256, BigInt(hashToHex(hash)));
  const siblings = inclusion.siblings.map((sibling) => signed(fromWireHash(sibling)));
  const args = [signed(txid), proof.index, siblings, signed(headerHash(inclusion.header))];
  const views = btcRelayClassicAbi.filter((item) => item.type === "function" && item.stateMutability === "view");
  return { ...figures, classicVerify: await relay.view("verifyTx", args, views) };
}
