import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { expect } from "chai";
import { build } from "esbuild";
import { COMMANDS } from "../../../relayer/cli/command-table.ts";
import { runCli, spawnCli } from "../../support/cli.ts";

const path = (name: string) => fileURLToPath(new URL(`../../../${name}`, import.meta.url));
const FIXTURES = `file:${path("fixtures/testnet3")}`;

describe("the command line", () => {
  it("prints help and its version on standard output, and exits 0", async () => {
    const help = await runCli(["--help"]);
    expect(help).to.include({ code: 0, stderr: "" });
    for (const { usage } of COMMANDS) expect(help.stdout).to.match(new RegExp(`^  ${usage.split(" ")[0]} `, "m"));
    expect((await runCli(["sync", "--help"])).stdout)
      .to.include("--dry-run")
      .and.include("--rpc <url>");
    const { version } = JSON.parse(readFileSync(path("package.json"), "utf8"));
    expect(await runCli(["--version"])).to.include({ code: 0, stdout: `${version}\n` });
  });

  it("loads no package but commander before it knows the command", async () => {
    const options = {
      bundle: true,
      write: false,
      metafile: true,
      packages: "external",
      format: "esm",
      platform: "node",
    } as const;
    const { inputs } = (await build({ ...options, entryPoints: { main: path("relayer/cli/main.ts") } })).metafile;
    const packagesOf = (file: string): string[] =>
      inputs[file].imports
        .filter(({ kind }) => kind === "import-statement")
        .flatMap((imported) => (imported.external ? [imported.path] : packagesOf(imported.path)));
    const main = Object.keys(inputs).find((file) => file.endsWith("cli/main.ts"))!;
    expect(packagesOf(main).filter((name) => !name.startsWith("node:"))).to.deep.equal(["commander"]);
  });

  it("takes global flags before or after the command", async () => {
    const before = await runCli(["--json", "--source", FIXTURES, "header", 0]);
    expect(before.json.hash).to.equal("000000000933ea01ad0ee984209779baaec3ced90fa3f408719526f8d77f4943");
    expect(await runCli(["header", "--source", FIXTURES, 0, "--json"])).to.deep.equal(before);
  });

  for (const [line, message] of [
    ["", /^Usage: btc-relay/],
    ["snyc", /unknown command 'snyc'\n\(Did you mean sync\?\)/],
    ["sync --fast", /unknown option '--fast'/],
    ["sync extra", /too many arguments/],
    ["sync --to", /argument missing/],
    ["sync --to soon", /--to must be a whole number/],
    ["deploy --kind tiny", /--kind must be one of full, lite/],
    ["deploy --confirmations 0", /--confirmations must be a whole number from 1/],
    ["deploy --chain-work 12abc", /--chain-work must be/],
    ["status", /--rpc is needed\n {2}Pass it, or set BTC_RELAY_RPC, or rpc in the config file/],
    ["status --rpc ws://node", /--rpc must be an http/],
    ["header 12abc", /the block must be a height, or a hash/],
    ["prove 1234", /the txid must be 64 hex digits/],
    [`prove ${"a".repeat(64)}`, /--source is needed/],
    [`prove ${"a".repeat(64)} --source ftp://node`, /ftp:\/\/ is no kind of source\n[^*]*p2p[^*]*$/],
    [`prove ${"a".repeat(64)} --source file:a --quorum 2`, /a quorum of 2 needs/],
    [`prove ${"a".repeat(64)} --format pdf`, /--format must be one of json, /],
    [`prove ${"a".repeat(64)} --confirmations 3`, /need --format calldata/],
    [`relay ${"a".repeat(64)}`, /required option '--target <address>'/],
    ["verify", /nothing to verify/],
  ] as const) {
    it(`exits 2 for \`${line.replace(/a{64}/, "TXID")}\``, async () => {
      const result = await runCli(line.split(" ").filter(Boolean));
      expect(result).to.include({ code: 2, stdout: "" });
      expect(result.stderr).to.match(message);
    });
  }

  it("does not echo a secret that was typed in the wrong place", async () => {
    const key = "ac0974bec39a17e36ba4a6b4d238ff944bacb478cbed5efcae784d7bf4f2ff80";
    const lines = [
      ["sync", `--private-key=0x${key}`],
      ["sync", "--private-key", key],
      [key],
      [`0x${key}`],
      ["sync", key],
      [`http://u:${key}@node`],
    ];
    for (const line of lines) {
      const { code, stderr } = await runCli(line);
      expect(code).to.equal(2);
      expect(stderr).not.to.include(key.slice(0, 8));
    }
  });

  it("shows a stack only with --debug", async () => {
    const line = ["header", 5000, "--source", FIXTURES];
    expect((await runCli(line)).stderr).to.match(/^error: .* has no block at height 5000\n {2}[^\n]+\n$/);
    expect((await runCli([...line, "--debug"])).stderr).to.match(/^ {2}\| at /m);
  });

  it("ends quietly when its reader has gone", async () => {
    const { child, exited } = spawnCli(["header", 0, "--source", FIXTURES]);
    child.stdout.destroy();
    expect(await exited).to.include({ code: 0, stderr: "" });
  });
});
