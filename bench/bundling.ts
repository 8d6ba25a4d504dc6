import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";
import { build } from "esbuild";

/** What a dapp needs to read a source, prove a payment and deliver it with the missing headers. */
export const DAPP =
  'export { buildProof, openSource, proveTx, relayTx, relayTxs, syncRelay, verifyTx } from "./relayer/browser.ts";';

/** Bundles `contents` for a browser. It fails if anything of Node's is imported. */
export async function bundle(contents: string, external: string[] = []): Promise<string> {
  const stdin = { contents, resolveDir: fileURLToPath(new URL("..", import.meta.url)) };
  const options = { bundle: true, minify: true, platform: "browser", format: "esm", write: false } as const;
  return (await build({ stdin, external, ...options })).outputFiles[0]!.text;
}

/** In bytes, minified and gzipped, without viem. */
export async function sizeBesideViem(contents: string): Promise<number> {
  return gzipSync(await bundle(contents, ["viem"])).length;
}
