import { startAnvil } from "../../relayer/testing/anvil.ts";
import type { Workload } from "./chains.ts";
import { type LiteFigures, measureLite, measureReorg } from "./measure-mined.ts";
import { measureReal, type RealFigures } from "./measure-real.ts";
import type { Kind } from "./relay.ts";

export type RelayFigures = RealFigures & { reorg1: number; reorg6: number };

export interface Figures {
  full: RelayFigures;
  lite: RelayFigures & LiteFigures;
}

/** Every gas figure, from a fresh EVM node. The same contracts always give the same figures. */
export async function measureGas(workload: Workload): Promise<Figures> {
  const anvil = await startAnvil({ hardfork: "osaka" });
  const { client } = anvil;
  const measure = async (kind: Kind): Promise<RelayFigures> => ({
    ...(await measureReal(client, kind, workload)),
    reorg1: await measureReorg(client, kind, 1),
    reorg6: await measureReorg(client, kind, 6),
  });

  try {
    return { full: await measure("full"), lite: { ...(await measure("lite")), ...(await measureLite(client)) } };
  } finally {
    await anvil.stop();
  }
}
