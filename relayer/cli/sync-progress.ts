import { counted } from "../common/format.ts";
import type { SyncProgress } from "../evm/sync/sync-relay.ts";
import { formatCost } from "./format.ts";

/** One line for one mined transaction of a sync. */
export function describeProgress(progress: SyncProgress): string {
  const { step, submitted, height, targetHeight, reorg } = progress;
  const cost = formatCost(progress);
  if (step === "lost-race") return `another relayer came first (${cost}); planning again`;
  if (step === "continue-reorg") return `moved part of a deep reorg over (${cost})`;
  const displaced = reorg ? `; a reorg displaced ${counted(reorg.depth, "block")}` : "";
  return `${height} of ${targetHeight}: ${counted(submitted, "header")} (${cost})${displaced}`;
}
