import { type Context, Hono } from "hono";
import { parseProofFormat } from "../../bitcoin/formats/names.ts";
import { parseHash } from "../../bitcoin/hash.ts";
import { writeProof } from "../../evm/actions/write-proof.ts";
import { createCache } from "../cache.ts";
import { findBlockId, readHeight } from "../../common/pasted.ts";
import { createQueue, type Queue, type QueueLimits } from "../queue.ts";
import type { ApiContext } from "./context.ts";
import { lookUpHeader } from "./header.ts";
import { readTxid, required } from "./parameters.ts";
import { createPaymentsApi } from "./payments.ts";
import { createProofChecker, proofJson } from "./proof.ts";
import { createStatusReader, type StatusOptions } from "./status.ts";

// The relayer shares the source and the EVM node with the page, and these limits are all that visitors can take of them.
export const PROOF_LIMITS: QueueLimits = { concurrency: 2, backlog: 16, spacingMs: 250, timeoutMs: 45_000 };
const HEADER_LIMITS: QueueLimits = { concurrency: 1, backlog: 16, spacingMs: 100, timeoutMs: 45_000 };

const REPLY_TTL_MS = 3_000;
const REPLY_CACHE_BYTES = 32_000_000;

export function createApi(context: ApiContext, options: StatusOptions): Hono {
  const readStatus = createStatusReader(context, options);
  const checkProof = createProofChecker(context);
  const [proofQueue, headerQueue] = [createQueue(PROOF_LIMITS), createQueue(HEADER_LIMITS)];
  const replies = createCache<Uint8Array<ArrayBuffer>>({
    ttlMs: REPLY_TTL_MS,
    maxSize: REPLY_CACHE_BYTES,
    sizeOf: (body) => body.length,
  });

  async function reply(c: Context, key: string, queue: Queue, write: () => Promise<string>): Promise<Response> {
    const body = await replies(key, async () => new TextEncoder().encode(await queue(write)));
    const isJson = body[0] === "{".charCodeAt(0);
    return c.body(body, 200, { "Content-Type": isJson ? "application/json" : "text/plain; charset=utf-8" });
  }

  const api = new Hono();
  api.use((c, next) => {
    c.header("Cache-Control", "no-store");
    return next();
  });

  api.get("/status", async (c) =>
    c.json({ ...(await readStatus()), listsPayments: context.payments()?.isListed === true }),
  );
  api.route("/payments", createPaymentsApi(context.payments, context.clean));

  api.get("/header/:id", (c) => {
    const id = required(c.req.param("id"), findBlockId, "a block's height or hash");
    const block = typeof id === "string" ? parseHash(id) : id;
    return reply(c, `header ${block}`, headerQueue, async () => JSON.stringify(await lookUpHeader(context, block)));
  });

  api.get("/proof/:txid", (c) => {
    const txid = readTxid(c.req.param("txid"));
    const query = c.req.query();
    // A source with no index of transactions needs the height, which the relayer knows of its own payments.
    const found = context.payments()?.list({ txid, limit: 1 })[0];
    const known = found && !["stale", "lost", "dismissed"].includes(found.status) ? found.height : undefined;
    const height = query.height ? required(query.height, readHeight, "a block's height") : known;
    const format = query.format ? parseProofFormat(query.format) : undefined;
    return reply(c, `proof ${txid} ${height} ${format}`, proofQueue, async () => {
      const checked = await checkProof(txid, height);
      if (!format) return JSON.stringify(proofJson(checked));
      const confirmations = checked.relay.requiredConfirmations;
      return `${await writeProof(checked.proven, format, { source: context.source, confirmations })}\n`;
    });
  });

  return api;
}
