import { readdirSync, readFileSync } from "node:fs";
import { compile } from "../support/solc.ts";

/** What users' contracts import. The other files are shipped because the relays are made of them. */
const IMPORTED = [
  ...["interfaces", "adapters"].flatMap((folder) =>
    readdirSync(`contracts/${folder}`).map((file) => `contracts/${folder}/${file}`),
  ),
  ...["Address", "Header", "Tx", "TxMemory", "Script", "Witness"].map(
    (name) => `contracts/libraries/Bitcoin${name}.sol`,
  ),
  ...["Base58Check", "Bech32", "DepositScript", "Taproot"].map((name) => `contracts/libraries/${name}.sol`),
  "contracts/base/BitcoinDeposits.sol",
  "contracts/base/BitcoinTxReceiver.sol",
  "contracts/testing/Regtest.sol",
].sort();

const startOf = (node) => Number(node.src.split(":")[0]);
const endOf = (node) => startOf(node) + Number(node.src.split(":")[1]);

/** A node's text on one line, without its comments and its body. */
function declare(node, source: Buffer) {
  return source
    .toString("utf8", startOf(node), node.body ? startOf(node.body) : endOf(node))
    .replace(/\/\/.*|\/\*[^]*?\*\//g, "")
    .replace(/\s+/g, " ")
    .replace(/(?<=\() | (?=\))|[ ;]+$/g, "");
}

function declarations(nodes, source: Buffer) {
  return nodes.flatMap((node) => {
    if (node.nodeType === "ImportDirective" || node.visibility === "private") return [];
    if (node.nodeType === "UsingForDirective" && !node.global) return [];
    if (node.nodeType !== "ContractDefinition") return [declare(node, source)];
    const bases = node.baseContracts.map(({ baseName }) => baseName.name).join(", ");
    const members = declarations(node.nodes, source).sort();
    return [`${node.contractKind} ${node.name}${bases && ` is ${bases}`}`, ...members.map((line) => `  ${line}`)];
  });
}

/** What no ABI shows: paths, internal functions, structs and the order of enums. */
export function solidity() {
  const sources = Object.fromEntries(IMPORTED.map((path) => [path, { content: readFileSync(path, "utf8") }]));
  const settings = { stopAfter: "parsing", outputSelection: { "*": { "": ["ast"] } } };
  const parsed = compile({ language: "Solidity", sources, settings }).sources;
  return Object.fromEntries(IMPORTED.map((path) => [path, declarations(parsed[path].ast.nodes, readFileSync(path))]));
}
