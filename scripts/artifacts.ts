// Writes the ABIs and bytecode that the package ships, from Hardhat's build. With --check, only compares them.
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { toFunctionSelector, type Abi } from "viem";

const FOLDER = "relayer/evm/generated";

interface Artifact {
  abi: Abi;
  bytecode: string;
}

interface Shipped {
  /** The source file, without its extension, which holds a contract of the same name. */
  source: string;
  /** Prefix of the exported constants. */
  as: string;
  abi?: (abi: Abi) => Abi;
}

const SHIPPED: Shipped[] = [
  { source: "interfaces/IBtcRelay", as: "relay", abi: (abi) => [...abi, ...batchCalls(), ...errorsOfBothRelays()] },
  { source: "BtcRelay", as: "btcRelay", abi: withoutClassicCalls },
  { source: "BtcRelayLite", as: "btcRelayLite" },
  { source: "interfaces/IBtcRelayClassic", as: "btcRelayClassic" },
  { source: "interfaces/IBitcoinWatchList", as: "bitcoinWatchList" },
  { source: "HeaderRequests", as: "headerRequests" },
  { source: "base/BitcoinDeposits", as: "bitcoinDeposits" },
  { source: "examples/BitcoinBridge", as: "bitcoinBridge" },
  { source: "examples/PaymentLedger", as: "paymentLedger" },
  { source: "examples/WitnessVerifier", as: "witnessVerifier" },
];

function read(source: string, name = basename(source)): Artifact {
  return JSON.parse(readFileSync(`artifacts/contracts/${source}.sol/${name}.json`, "utf8")) as Artifact;
}

function batchCalls(): Abi {
  return read("interfaces/IBtcRelayBatch").abi.filter((item) => item.type !== "error");
}

function errorsOfBothRelays(): Abi {
  const errors = [...read("BtcRelay").abi, ...read("BtcRelayLite").abi].filter((item) => item.type === "error");
  return [...new Map(errors.map((error) => [error.name, error])).values()];
}

/** JavaScript clients confuse the classic overloads with ours, so they get an ABI of their own. */
function withoutClassicCalls(abi: Abi): Abi {
  const key = (item: Abi[number]): string =>
    item.type === "function" ? toFunctionSelector(item) : item.type === "event" ? item.name : "";
  const classic = new Set(read("interfaces/IBtcRelayClassic", "IClassicCalls").abi.map(key).filter(Boolean));
  return abi.filter((item) => !classic.has(key(item)));
}

function render({ source, as, abi: adjust }: Shipped): string {
  const { abi, bytecode } = read(source);
  const items = (adjust?.(abi) ?? abi).map((item) => `  ${JSON.stringify(item)},\n`).join("");
  return [
    `// Generated from contracts/${source}.sol by \`npm run artifacts\`.\n`,
    `export const ${as}Abi = [\n${items}] as const;\n`,
    ...(bytecode === "0x" ? [] : [`export const ${as}Bytecode: \`0x\${string}\` =\n  "${bytecode}";\n`]),
  ].join("\n");
}

mkdirSync(FOLDER, { recursive: true });
for (const shipped of SHIPPED) {
  const path = join(FOLDER, `${basename(shipped.source)}.ts`);
  const text = render(shipped);
  if (existsSync(path) && readFileSync(path, "utf8") === text) continue;
  if (process.argv.includes("--check")) {
    console.error(`error: ${path} is not what the contracts compile to\n  Run \`npm run artifacts\`.`);
    process.exitCode = 1;
  } else writeFileSync(path, text);
}
