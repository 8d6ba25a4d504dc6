// `npm run bench [PART…]`. Each part runs in a process of its own, so that none is measured with another's memory.
import { spawnSync } from "node:child_process";
import { fileURLToPath } from "node:url";

const PARTS = [
  "gas",
  "libraries",
  "bridge",
  "header-requests",
  "requests",
  "electrum",
  "proof",
  "bundle",
  "startup",
  "sync-memory",
  "idle-round",
  "payments",
  "service",
  "watches",
];

const asked = process.argv.slice(2);
const unknown = asked.find((part) => !PARTS.includes(part));
if (unknown !== undefined) {
  console.error(`error: there is no benchmark "${unknown}"\n  Choose from ${PARTS.join(", ")}.`);
  process.exit(2);
}

for (const part of asked.length > 0 ? asked : PARTS) {
  console.log(`\n== ${part}\n`);
  const { status } = spawnSync(process.execPath, [fileURLToPath(new URL(`${part}.ts`, import.meta.url))], {
    stdio: "inherit",
  });
  if (status !== 0) process.exitCode = 1;
}
