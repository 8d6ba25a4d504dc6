import { createHash } from "node:crypto";
import { readFile } from "node:fs/promises";
import { promisify } from "node:util";
import { gzip } from "node:zlib";
import type { Handler } from "hono";
import { ApiError } from "./errors.ts";

/** The same folder, whether this file runs from relayer/web/ or from dist/web/. */
const FOLDER = new URL("../../dist/web/page/", import.meta.url);

/** Every file that is served, by its route. No part of a request ever becomes a path. */
export const ASSETS = {
  "/": { file: "index.html", type: "text/html; charset=utf-8" },
  "/page.js": { file: "page.js", type: "text/javascript; charset=utf-8" },
  "/page.css": { file: "page.css", type: "text/css; charset=utf-8" },
  "/icon.svg": { file: "icon.svg", type: "image/svg+xml" },
} as const;

interface Loaded {
  plain: Uint8Array<ArrayBuffer>;
  gzipped: Uint8Array<ArrayBuffer>;
  etag: string;
}

/** Serves one file of the built page, which is read and compressed once. */
export function serveAsset({ file, type }: { file: string; type: string }): Handler {
  let loaded: Loaded | undefined;
  return async (c) => {
    const { plain, gzipped, etag } = (loaded ??= await load(file));
    const headers = { "Content-Type": type, "Cache-Control": "no-cache", ETag: etag, Vary: "Accept-Encoding" };
    if (c.req.header("If-None-Match")?.includes(etag)) return c.body(null, 304, headers);
    if (!/\bgzip\b(?!\s*;\s*q=0(?![.\d]*[1-9]))/i.test(c.req.header("Accept-Encoding") ?? "")) {
      return c.body(plain, 200, headers);
    }
    return c.body(gzipped, 200, { ...headers, "Content-Encoding": "gzip" });
  };
}

async function load(file: string): Promise<Loaded> {
  const bytes = await readFile(new URL(file, FOLDER)).catch((cause: unknown) => {
    throw new ApiError("internal", "the page has not been built", { hint: "Run `npm run build`.", cause });
  });
  return {
    plain: new Uint8Array(bytes),
    gzipped: new Uint8Array(await promisify(gzip)(bytes, { level: 9 })),
    etag: `W/"${createHash("sha256").update(bytes).digest("hex").slice(0, 16)}"`,
  };
}
