import { buildIfStale } from "./lib/build.mjs";

await buildIfStale();
