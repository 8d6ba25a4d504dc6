import { expect } from "chai";
import { PROOF_FORMATS } from "../../relayer/bitcoin/formats/names.ts";
import { COMMANDS, GLOBAL_FLAGS } from "../../relayer/cli/command-table.ts";
import { readConfigFile } from "../../relayer/cli/config-file.ts";
import { flagName, SETTINGS } from "../../relayer/cli/setting-table.ts";
import * as sdk from "../../relayer/index.ts";
import { PROBLEM_CODES } from "../../relayer/service/health.ts";
import { RPC_METHODS } from "../../relayer/sources/bitcoind/methods.ts";
import { STATUS_CODES } from "../../relayer/web/errors.ts";
import { registeredMetrics } from "../release/surface/service.ts";
import { useScratch } from "../support/scratch.ts";
import { firstWord } from "./generated/command-line.ts";
import { GENERATED_PAGES, regenerate } from "./generated/index.ts";
import { codeBlocks, PAGES, read } from "./pages.ts";

/** The text under a heading, up to the next. */
const section = (page: string, heading: string) => read(page).split(`# ${heading}\n`)[1].split("\n#")[0];

/** The cells of each row of the tables in `text`, without their heads. */
const rowsOf = (text: string) =>
  text
    .replace(/^\|.*\n\| -.*$/gm, "")
    .match(/^\|.*/gm)!
    .map((row) => row.split(/ *(?<!\\)\| */).slice(1, -1));

const namesIn = (cell: string) => [...cell.matchAll(/`([^`]+)`/g)].map(([, name]) => name);

describe("the manual's reference", () => {
  const save = useScratch();

  for (const page of GENERATED_PAGES) {
    it(`has the tables in ${page} that \`npm run docs\` writes`, async () => {
      expect(read(page)).to.equal(await regenerate(page));
    });
  }

  it("lists each setting once, and each other flag once for each command that takes it", () => {
    const listed = (page: string) => [...read(page).matchAll(/\| `(--[a-z-]+)[^`]*` +\|/g)].map(([, flag]) => flag);
    const settings = Object.keys(SETTINGS).map(flagName);
    const others = [...GLOBAL_FLAGS, ...COMMANDS.flatMap(({ flags = [] }) => flags)]
      .map(({ flag }) => firstWord(flag))
      .filter((flag) => !settings.includes(flag));

    expect(listed("docs/reference/settings.md")).to.have.members(settings);
    expect(listed("docs/reference/cli.md")).to.have.members(others);
  });

  it("names every JSON key that a command prints", () => {
    const rows = rowsOf(section("docs/reference/cli.md", "JSON"));
    const cost = ["gasUsed", "fee", "dataFee", "transactionHash"];
    // The proofs' page has the keys of `prove`.
    const parts = read("test/release/snapshots/json.txt").matchAll(/^# (?!GET|prove)([a-z-]+).*\n([^#]*)/gm);
    const missing = [...parts].flatMap(([, command, lines]) => {
      const named = rows.find(([commands]) => namesIn(commands).includes(command))![1].match(/\w+/g)!;
      return lines.match(/^\w+/gm)!.flatMap((key) => ([...named, ...cost].includes(key) ? [] : `${command}: ${key}`));
    });
    expect(missing).to.deep.equal([]);
  });

  it("names every export of the SDK", () => {
    const text = read("docs/reference/sdk.md") + read("docs/reference/errors.md");
    expect(Object.keys(sdk).filter((name) => !new RegExp(`\`${name}[\`(]`).test(text))).to.deep.equal([]);
  });

  it("lists the formats of a proof", () => {
    const rows = rowsOf(section("docs/reference/proofs.md", "Formats"));
    expect(rows.flatMap(([formats]) => namesIn(formats))).to.have.members([...PROOF_FORMATS]);
  });

  it("lists the codes of /healthz", () => {
    const rows = rowsOf(section("docs/operate/monitoring.md", "Health"));
    expect(rows.flatMap(([code]) => namesIn(code))).to.deep.equal(PROBLEM_CODES);
  });

  it("lists the API's error codes, each with its status", () => {
    const listed = rowsOf(section("docs/operate/page.md", "Errors")).flatMap(([status, codes]) =>
      namesIn(codes).flatMap((code) => (code === "Retry-After" ? [] : [[code, Number(status)]])),
    );
    expect(Object.fromEntries(listed)).to.deep.equal(STATUS_CODES);
  });

  it("has alert rules over metrics and codes that exist", async () => {
    const [rules] = codeBlocks(read("docs/operate/monitoring.md"), "yaml");
    const metrics = (await registeredMetrics()).map(({ name }) => name);
    expect(metrics).to.include.members(rules.match(/btc_relay_\w+/g)!);
    expect(PROBLEM_CODES).to.include.members(rules.match(/(?<=code=")\w+/g)!);
  });

  it("allows just the RPC methods that the relayer calls", () => {
    const [, allowed] = /^rpcwhitelist=relayer:(.*)/m.exec(read("docs/operate/operating.md"))!;
    expect(allowed.split(",")).to.have.members(RPC_METHODS.map(({ method }) => method));
  });

  it("has config files that are valid", async () => {
    const config = (page: string) => readConfigFile(save("relay.toml", codeBlocks(read(page), "toml")[0]));
    expect(await config("docs/reference/settings.md")).to.include({ maxFee: 50_000_000_000n, http: "9100" });
    expect((await config("docs/operate/watches.md")).watch).to.have.length(2);
  });

  it("shows only commands and flags that exist", () => {
    const lines = PAGES.flatMap((page) => codeBlocks(read(page), "sh")).flatMap((code) => [
      ...code.replaceAll("\\\n", "").matchAll(/^(?:npx )?btc-relay ([a-z][a-z-]*)([^#\n]*)/gm),
    ]);
    const wrong = lines.filter(([, name, rest]) => {
      const command = COMMANDS.find(({ usage }) => firstWord(usage) === name);
      const known = [...GLOBAL_FLAGS, ...(command?.flags ?? [])].map(({ flag }) => firstWord(flag));
      return !command || (rest.match(/(?<= )--[a-z-]+/g) ?? []).some((flag) => !known.includes(flag));
    });
    expect(lines.length).to.be.above(40);
    expect(wrong.map(([line]) => line)).to.deep.equal([]);
  });
});
