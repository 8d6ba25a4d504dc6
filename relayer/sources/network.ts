import type { Network } from "../bitcoin/types.ts";
import { SourceError } from "./errors.ts";
import type { BitcoinSource } from "./source.ts";

/** The source's network, or `given` where it cannot tell. If both say one, they must agree. */
export async function readNetwork(source: BitcoinSource, given: Network | undefined): Promise<Network | undefined> {
  const network = (await source.getNetwork()) ?? given;
  if (given === undefined || given === network) return network;

  const hint = `Point --source at a ${given} node, or leave --network out.`;
  throw new SourceError("wrong-network", source.name, `is on ${network}, not on ${given}`, { hint });
}
