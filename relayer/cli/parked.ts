import type { Address } from "viem";
import type { Hash } from "../bitcoin/types.ts";
import type { RelayInfo } from "../evm/relay/get-relay-info.ts";
import { isParked, PAYMENTS, paymentsFormat } from "../service/payments/state.ts";
import { assertSameRelay, isSameRelay, readStateFile } from "../service/state/state-file.ts";
import type { Context } from "./context.ts";
import { identify, statePath } from "./service.ts";

export interface ParkedPayment {
  txid: Hash;
  target: Address;
  address: string;
  height: number;
  attempts: number;
  error: string;
}

/** The parked payments in this relay's state file, whether or not a relayer is running. */
export async function readParked(context: Context, relay: RelayInfo): Promise<ParkedPayment[]> {
  const isNamed = context.settings.state !== undefined;
  const snapshot = await readStateFile(statePath(context.settings));
  if (snapshot === undefined) {
    if (isNamed) context.output.warn(`there is no state file at ${statePath(context.settings)}`);
    return [];
  }

  // A file that merely lies in the working directory may well be another relay's.
  const identity = await identify(context.getClient(), relay);
  if (!isNamed && !isSameRelay(snapshot.relay, identity)) return [];
  assertSameRelay(snapshot, identity);
  return snapshot
    .read(PAYMENTS, paymentsFormat)
    .payments.filter(isParked)
    .map(({ txid, target, address, block, attempts, error = "" }) => ({
      txid,
      target,
      address,
      height: block.height,
      attempts,
      error,
    }));
}
