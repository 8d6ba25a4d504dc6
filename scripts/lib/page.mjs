import { join } from "node:path";
import { build } from "esbuild";
import { ROOT } from "./files.mjs";

/** Bundles relayer/web/page into dist/web/page, where the server looks for it. It needs nothing else in dist/. */
export async function buildPage() {
  await build({
    absWorkingDir: join(ROOT, "relayer/web/page"),
    entryPoints: [{ in: "main.ts", out: "page" }, { in: "styles/index.css", out: "page" }, "index.html", "icon.svg"],
    loader: { ".html": "copy", ".svg": "copy" },
    outdir: join(ROOT, "dist/web/page"),
    bundle: true,
    minify: true,
    format: "esm",
    target: ["es2022", "chrome111", "firefox115", "safari16.4"],
    logLevel: "warning",
  });
}
