import { type AnvilClient, startAnvil } from "../../relayer/testing/anvil.ts";
import { startEthereumJs } from "../../test/support/evm-nodes/ethereumjs/node.ts";
import { MAX_TX_GAS } from "../harness.ts";
import type { Workload } from "./chains.ts";
import {
  type LargestForkFigures,
  measureLargestFork,
  measureOldProofs,
  measureReorg,
  type OldProofFigures,
} from "./measure-mined.ts";
import { measureReal, type RealFigures } from "./measure-real.ts";
import { type Kind } from "./relay.ts";

interface Reorgs {
  reorg1: number;
  reorg6: number;
}

export type RelayFigures = RealFigures & Reorgs;

/** The figures under one price list. */
export interface PricedFigures {
  full: RelayFigures;
  lite: RelayFigures & OldProofFigures & LargestForkFigures;
}

/** Osaka's figures, and Glamsterdam's beside them. */
export interface Figures extends PricedFigures {
  glamsterdam: PricedFigures;
}

type Fork = "osaka" | "amsterdam";

interface MinedFigures {
  full: Reorgs;
  lite: Reorgs & OldProofFigures & LargestForkFigures;
}

/** These do not depend on the workload, so they are measured once. */
const minedFigures: Partial<Record<Fork, MinedFigures>> = {};

async function measureMined(client: AnvilClient): Promise<MinedFigures> {
  const reorgs = async (kind: Kind): Promise<Reorgs> => ({
    reorg1: await measureReorg(client, kind, 1),
    reorg6: await measureReorg(client, kind, 6),
  });
  return {
    full: await reorgs("full"),
    lite: { ...(await reorgs("lite")), ...(await measureOldProofs(client)), ...(await measureLargestFork(client)) },
  };
}

async function measureAt(hardfork: Fork, workload: Workload): Promise<PricedFigures> {
  // anvil cannot run Glamsterdam. At Osaka the two nodes agree to the gas, and anvil is faster.
  const node = await (hardfork === "osaka"
    ? startAnvil({ hardfork, gasLimit: MAX_TX_GAS })
    : startEthereumJs({ hardfork }));
  try {
    const { client } = node;
    const [full, lite] = [await measureReal(client, "full", workload), await measureReal(client, "lite", workload)];
    const mined = (minedFigures[hardfork] ??= await measureMined(client));
    return { full: { ...full, ...mined.full }, lite: { ...lite, ...mined.lite } };
  } finally {
    await node.stop();
  }
}

/** Every gas figure, from fresh EVM nodes. The same contracts always give the same figures. */
export async function measureGas(workload: Workload): Promise<Figures> {
  return { ...(await measureAt("osaka", workload)), glamsterdam: await measureAt("amsterdam", workload) };
}
