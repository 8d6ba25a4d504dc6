import { fileURLToPath } from "node:url";

export { buildIfStale as buildCli } from "../scripts/lib/build.mjs";

/** The program as it is installed: running the sources would count the stripping of their types. */
export const BUILT_CLI = fileURLToPath(new URL("../dist/cli/main.js", import.meta.url));
