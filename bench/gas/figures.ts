import { type Anvil, startAnvil } from "../../relayer/testing/anvil.ts";
import { startEthereumJs } from "../../test/support/evm-nodes/ethereumjs/node.ts";
import type { Workload } from "./chains.ts";
import {
  type LargestForkFigures,
  measureLargestFork,
  measureOldProofs,
  measureReorg,
  type OldProofFigures,
} from "./measure-mined.ts";
import { measureReal, type RealFigures } from "./measure-real.ts";
import { type Kind, MAX_TX_GAS } from "./relay.ts";

export type RelayFigures = RealFigures & { reorg1: number; reorg6: number };

/** The figures under one price list. */
export interface PricedFigures {
  full: RelayFigures;
  lite: RelayFigures & OldProofFigures & LargestForkFigures;
}

/** Osaka's figures, and Glamsterdam's beside them. */
export interface Figures extends PricedFigures {
  glamsterdam: PricedFigures;
}

async function measureOn(node: Anvil, workload: Workload): Promise<PricedFigures> {
  const { client } = node;
  const measure = async (kind: Kind): Promise<RelayFigures> => ({
    ...(await measureReal(client, kind, workload)),
    reorg1: await measureReorg(client, kind, 1),
    reorg6: await measureReorg(client, kind, 6),
  });

  try {
    return {
      full: await measure("full"),
      lite: { ...(await measure("lite")), ...(await measureOldProofs(client)), ...(await measureLargestFork(client)) },
    };
  } finally {
    await node.stop();
  }
}

/** Every gas figure, from fresh EVM nodes. The same contracts always give the same figures. */
export async function measureGas(workload: Workload): Promise<Figures> {
  return {
    ...(await measureOn(await startAnvil({ hardfork: "osaka", gasLimit: MAX_TX_GAS }), workload)),
    glamsterdam: await measureOn(await startEthereumJs({ hardfork: "amsterdam" }), workload),
  };
}
