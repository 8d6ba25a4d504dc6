import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { promisify } from "node:util";
import { expect } from "chai";
import { COMMANDS, GLOBAL_FLAGS } from "../../relayer/cli/command-table.ts";
import { readConfigFile } from "../../relayer/cli/config-file.ts";
import * as sdk from "../../relayer/index.ts";
import { runCli } from "../support/cli.ts";
import { useAnvil } from "../support/evm.ts";
import { useScratch } from "../support/scratch.ts";

const url = (path: string) => new URL(`../../${path}`, import.meta.url);
const block = (page: string, language: string) => new RegExp(`\`\`\`${language}\n(.*?)\`\`\``, "s").exec(page)![1];

describe("docs/reference/cli.md", () => {
  const page = readFileSync(url("docs/reference/cli.md"), "utf8");
  const anvil = useAnvil();
  const save = useScratch();

  it("names every command, every global flag, and each flag of the commands that it describes", () => {
    const nameOf = (usage: string) => usage.split(" ")[0];
    const described = COMMANDS.filter(({ usage }) => page.includes(`\n## ${nameOf(usage)}\n`));
    const flags = [...GLOBAL_FLAGS, ...described.flatMap((command) => command.flags ?? [])].map(({ flag }) =>
      nameOf(flag),
    );
    const onOtherPages = ["--http", "--allow-host", "--allow-origin", "--state"];
    const names = [...COMMANDS.map(({ usage }) => `\`${nameOf(usage)}\``), ...flags];
    expect(names.filter((name) => !page.includes(name) && !onOtherPages.includes(name))).to.deep.equal([]);
  });

  it("has a first session that works", async () => {
    const env: Record<string, string> = {};
    const files: Record<string, string> = {};
    let printed = "";
    for (const line of block(page, "sh").replace("http://127.0.0.1:8545", anvil.url).split("\n").filter(Boolean)) {
      const [, name, value] = /^export (\w+)=(\S+)/.exec(line) ?? [];
      if (name) {
        env[name] = value;
        continue;
      }
      const [command, file] = line.split(" > ");
      const result = await runCli(
        command
          .split(" ")
          .slice(1)
          .map((word) => files[word] ?? word),
        env,
      );
      expect(result.code, result.stderr).to.equal(0);
      printed = result.stdout;
      if (file) files[file] = save(file, printed);
    }
    expect(printed).to.match(/is in block 401, with 100 confirmations\n$/);
  });

  it("has a config file that is valid", async () => {
    expect((await readConfigFile(save("relay.toml", block(page, "toml")))).source).to.have.length(2);
  });
});

describe("docs/reference/sdk.md", () => {
  const page = readFileSync(url("docs/reference/sdk.md"), "utf8");

  it("names every export", () => {
    expect(Object.keys(sdk).filter((name) => !new RegExp(`\`${name}[\`(]`).test(page))).to.deep.equal([]);
  });

  it("has an example that prints what its comments say", async () => {
    const code = block(page, "js")
      .replace('"btc-relay"', `"${url("relayer/index.ts")}"`)
      .replace('"btc-relay/testing"', `"${url("relayer/testing/index.ts")}"`);
    const { stdout } = await promisify(execFile)(process.execPath, ["--input-type=module", "--eval", code]);
    expect(stdout.trim().split("\n")).to.deep.equal(code.match(/(?<=; \/\/ ).*/g));
  });
});
