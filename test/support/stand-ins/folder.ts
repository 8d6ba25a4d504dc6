import { mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { ServedChain } from "./served-chain.ts";
import type { StandIn } from "./server.ts";

/** Writes `chain` into a folder for a `file:` source, and again at each `announce`. */
export async function startFolder(chain: ServedChain): Promise<StandIn> {
  const folder = mkdtempSync(join(tmpdir(), "btc-relay-source-"));
  const write = (name: string, bytes: Uint8Array) =>
    writeFileSync(join(folder, `${chain.data.network}-${name}`), bytes);

  function announce() {
    for (const name of readdirSync(folder)) rmSync(join(folder, name));

    let first = chain.tipHeight;
    while (chain.header(first - 1)) first--;
    write(`${first}-${chain.tipHeight}.bin`, Buffer.concat(chain.headers(first, Infinity)));
    for (let height = Math.max(first, 1); height <= chain.tipHeight; height++) {
      const raw = chain.data.block(height) && chain.block(chain.hash(height)!);
      if (raw) write(`${height}.bin`, raw);
    }
  }

  announce();
  const close = async () => rmSync(folder, { recursive: true, force: true });
  return { url: `file:${folder}`, announce, dropConnections() {}, close };
}
