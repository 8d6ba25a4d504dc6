import { type Address, type Client, toHex } from "viem";
import { createRequestLister } from "../../evm/requests/list-requests.ts";
import type { StatusJson } from "../api-types.ts";
import { createCache } from "../cache.ts";

const MAX_LISTED = 20;
/** Each request that is listed costs a call. */
const FRESH_MS = 10_000;

/** Gives the function that lists the open requests with the largest rewards. */
export function createRequestsReader(client: Client, address: Address): () => Promise<StatusJson["requests"]> {
  const cache = createCache<StatusJson["requests"]>({ ttlMs: FRESH_MS, maxSize: 1 });
  let list: Awaited<ReturnType<typeof createRequestLister>> | undefined;
  return () =>
    cache("open", async () => {
      list ??= await createRequestLister(client, { requests: address, limit: MAX_LISTED });
      const { open, omitted } = await list();
      return {
        address,
        open: open.map(({ height, field, reward }) => ({ height, field, reward: toHex(reward) })),
        omitted,
      };
    });
}
