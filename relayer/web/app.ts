import { Hono } from "hono";
import type { Address, Client } from "viem";
import type { Hash } from "../bitcoin/types.ts";
import type { BitcoinSource } from "../sources/source.ts";
import { securityHeaders } from "./security.ts";

export interface WebAppParameters {
  /** Only read from: the app never signs. */
  client: Client;
  relay: Address;
  source: BitcoinSource;
  /** A HeaderRequests contract, whose open requests the page lists. */
  requests?: Address | undefined;
  /** A transaction, and a target for it, that the page offers to try. */
  example?: { txid: Hash; height: number; target?: Address | undefined } | undefined;
  /** Passwords and tokens, or URLs that hold them, to keep out of every reply. */
  secrets?: readonly string[] | undefined;
  /** Told of each failure that is not the visitor's fault. */
  onError?: ((error: unknown) => void) | undefined;
}

/** The page and its JSON API. More routes can be added to the result before it goes to `listen`. */
export function createWebApp(_parameters: WebAppParameters): Hono {
  const app = new Hono();
  app.use(securityHeaders());
  return app;
}
