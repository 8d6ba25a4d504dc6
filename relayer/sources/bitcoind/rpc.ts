import * as z from "zod/mini";
import { printable } from "../../common/text.ts";
import { SourceError } from "../errors.ts";
import { createHttpClient, type HttpReply, type HttpRequest } from "../http.ts";
import type { SourceHeader } from "../request-headers.ts";
import { RPC_METHODS } from "./methods.ts";

/** Bitcoin Core's error codes. */
export const RPC_MISC_ERROR = -1;
export const RPC_NOT_FOUND = -5;
export const RPC_INVALID_PARAMETER = -8;
export const RPC_METHOD_NOT_FOUND = -32601;
const RPC_IN_WARMUP = -28;

/** For a reply that holds neither a block nor a transaction. */
const MAX_REPLY_BYTES = 65_536;
const MAX_BATCH_MEMBER_BYTES = 512;

const envelope = z
  .object({
    id: z.optional(z.unknown()),
    result: z.optional(z.unknown()),
    error: z.nullish(z.object({ code: z.number(), message: z.string() })),
  })
  .check(z.refine(({ result, error }) => result !== undefined || error));

/** The node understood a call and refused it. */
export class RpcRefusal extends SourceError {
  readonly code: number;
  /** The node's words, safe to show. */
  readonly reason: string;

  constructor(source: string, method: string, code: number, reason: string) {
    const unknown = code === RPC_METHOD_NOT_FOUND;
    super(unknown ? "unsupported" : "invalid", source, `refused ${method}: ${reason} (code ${code})`, {
      hint: unknown ? "An http:// or https:// source must be a Bitcoin node's RPC port." : undefined,
    });
    this.code = code;
    this.reason = reason;
  }
}

export function isRefusal(error: unknown, ...codes: number[]): error is RpcRefusal {
  return error instanceof RpcRefusal && codes.includes(error.code);
}

/** HTTP 403: Core's answer to a method outside `rpcwhitelist`, and to any from an address outside `rpcallowip`. */
class ForbiddenError extends SourceError {
  constructor(source: string, method: string, reply: string) {
    const line = `rpcwhitelist=USER:${RPC_METHODS.map((entry) => entry.method).join(",")}`;
    super("unauthorized", source, `does not allow ${method} (${reply})`, {
      hint: `Check the node's rpcallowip, or a hosted node's key. If it limits methods, set ${line}`,
    });
  }
}

/** The node does not have the method, or does not let this client call it. */
export function isNotOffered(error: unknown): boolean {
  return error instanceof ForbiddenError || isRefusal(error, RPC_METHOD_NOT_FOUND);
}

function unlessRefused<T>(answer: T | RpcRefusal): T {
  if (answer instanceof RpcRefusal) throw answer;
  return answer;
}

export interface RpcOptions {
  name: string;
  timeoutMs?: number | undefined;
  /** Used when the URL has no login. */
  cookieFile?: { path: string; read(): Promise<string> } | undefined;
  headers?: readonly SourceHeader[] | undefined;
}

type Limits = Partial<Pick<HttpRequest, "maxBytes" | "timeoutMs" | "signal">>;

export interface Rpc {
  call<T>(method: string, params: unknown[], result: z.ZodMiniType<T>, limits?: Limits): Promise<T>;
  /** One request with a call for each entry of `params`. A refused call is returned, not thrown. */
  batch<T>(method: string, params: unknown[][], result: z.ZodMiniType<T>): Promise<(T | RpcRefusal)[]>;
  close(): void;
}

/** Bitcoin Core's JSON-RPC. Nodes that know only version 1.0 answer it too, with an HTTP error status on a refusal. */
export function createRpc(url: URL, { name, timeoutMs, headers, ...options }: RpcOptions): Rpc {
  const http = createHttpClient(url, { name, timeoutMs, headers });
  const hasLogin = Boolean(url.username || url.password);
  const cookieFile = hasLogin ? undefined : options.cookieFile;
  let cookie: string | undefined;

  async function post(payload: unknown, limits: Limits): Promise<HttpReply> {
    const send = (): Promise<HttpReply> =>
      http.request({ maxBytes: MAX_REPLY_BYTES, ...limits, body: JSON.stringify(payload), login: cookie });

    if (cookieFile === undefined) return send();
    if (cookie !== undefined) {
      const reply = await send();
      if (reply.status !== 401) return reply;
    }
    // The cookie changes each time that the node starts.
    cookie = await cookieFile.read();
    return send();
  }

  function readBody(method: string, reply: HttpReply): unknown {
    if (reply.status === 401) throw refusedLogin();
    if (reply.status === 403) throw new ForbiddenError(name, method, http.describe(reply));
    const isJson = /^\s*[[{]/.test(String.fromCharCode(...reply.body.subarray(0, 16)));
    if (reply.status !== 200 && !isJson) throw reply.status >= 500 ? http.failure(reply) : notANode(reply);
    return http.json(reply);
  }

  function refusedLogin(): SourceError {
    if (cookieFile !== undefined) {
      const hint = "Check that the file belongs to this node and network.";
      return new SourceError("unauthorized", name, `refused the cookie in ${printable(cookieFile.path)}`, { hint });
    }
    if (headers?.length && !hasLogin) {
      return new SourceError("unauthorized", name, "refused the key in its header", { hint: "Check --source-header." });
    }
    return new SourceError("unauthorized", name, hasLogin ? "refused the user name or password" : "needs a login", {
      hint:
        "Put the node's RPC login in the URL, as USER:PASS@ before the host, or name its cookie with --cookie. " +
        "A hosted node may want a key in --source-header.",
    });
  }

  function notANode(reply: HttpReply): SourceError {
    return new SourceError("invalid", name, `does not answer as a Bitcoin node's RPC port (${http.describe(reply)})`, {
      hint: "For a web API, name its kind: esplora+https://HOST/api or blockdn+https://HOST.",
    });
  }

  function readAnswer<T>(method: string, answer: z.infer<typeof envelope>, schema: z.ZodMiniType<T>): T | RpcRefusal {
    if (answer.error) {
      const reason = printable(http.scrub(answer.error.message));
      if (answer.error.code !== RPC_IN_WARMUP) return new RpcRefusal(name, method, answer.error.code, reason);
      throw new SourceError("starting", name, `is still starting: ${reason}`, { hint: "Try again when it is ready." });
    }

    const result = schema.safeParse(answer.result);
    if (result.success) return result.data;
    throw new SourceError("invalid", name, `gave a malformed result for ${method}`);
  }

  return {
    async call(method, params, schema, limits = {}) {
      const reply = await post({ jsonrpc: "2.0", id: 0, method, params }, limits);
      const answer = envelope.safeParse(readBody(method, reply));
      if (!answer.success) throw notANode(reply);

      return unlessRefused(readAnswer(method, answer.data, schema));
    },

    async batch(method, paramsList, schema) {
      const calls = paramsList.map((params, id) => ({ jsonrpc: "2.0", id, method, params }));
      const reply = await post(calls, { maxBytes: MAX_REPLY_BYTES + calls.length * MAX_BATCH_MEMBER_BYTES });
      const body = readBody(method, reply);
      const answers = z.array(envelope).safeParse(Array.isArray(body) ? body : [body]);
      if (!answers.success) throw notANode(reply);

      // A batch that is refused as a whole gets one error, which has no id.
      const byId = new Map(answers.data.map((answer) => [answer.id, answer]));
      const wholeRefusal = !Array.isArray(body) && answers.data[0]?.error ? answers.data[0] : undefined;
      return calls.map(({ id }) => {
        const answer = wholeRefusal ?? byId.get(id);
        if (!answer) throw new SourceError("invalid", name, `left a call out of its reply to a batch of ${method}`);
        return readAnswer(method, answer, schema);
      });
    },

    close: () => http.close(),
  };
}
