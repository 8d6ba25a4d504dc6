// Runs the manual's examples as they stand, in a folder where the package is installed.
import { chmodSync, mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { expect } from "chai";
import { parseEther } from "viem";
import { run, useFolder, userEnvironment } from "../release/support/run.ts";
import { entryPoints } from "../release/surface/exports.ts";
import { spawnCli } from "../support/cli.ts";
import { useAnvil } from "../support/evm.ts";
import { itWithData } from "../support/shared-data.ts";
import { startEsplora } from "../support/stand-ins/esplora.ts";
import { realData, ServedChain } from "../support/stand-ins/served-chain.ts";
import { codeBlocks, read } from "./pages.ts";

const blocksOf = (page: string, language = "sh") => codeBlocks(read(page), language);

/** A shell for the enclosing suite, which keeps what each block exports. Its `npx btc-relay` runs the sources. */
function useShell() {
  const at = useFolder();
  let env: Record<string, string>;

  before(() => {
    mkdirSync(at("node_modules"));
    symlinkSync(resolve("."), at("node_modules/btc-relay"));
    mkdirSync(at("bin"));
    writeFileSync(at("bin/npx"), `#!/bin/sh\nshift\nexec node "${resolve("relayer/cli/main.ts")}" "$@"\n`);
    chmodSync(at("bin/npx"), 0o755);
    symlinkSync(process.execPath, at("bin/node"));
    env = { ...userEnvironment(), PATH: `${at("bin")}:${process.env.PATH}` };
  });

  return {
    env: () => env,
    async sh(code: string) {
      if (/https:|^npm /m.test(code)) throw new Error(`this would leave the machine: ${code}`);
      const { stdout } = await run("bash", ["-ec", `${code}\nnode -p 'JSON.stringify(process.env)' > env.json`], {
        cwd: at(),
        env,
      });
      env = JSON.parse(read(at("env.json")));
      return stdout;
    },
    async js(code: string) {
      const fromSources = code.replace(/"(btc-relay[\w/]*)"/g, (_, name) => `"${pathToFileURL(entryPoints()[name])}"`);
      return (await run(process.execPath, ["--input-type=module", "--eval", fromSources], { cwd: at() })).stdout;
    },
  };
}

describe("README.md and the manual's index", () => {
  const { sh } = useShell();
  const [, build, operate, trust, lookUp] = blocksOf("docs/README.md");

  it("start each reader with a command that works", async () => {
    expect(await sh(build)).to.match(/withdraw/i);
    expect(await sh(operate)).to.match(/^ok +source .*testnet3; at height 2016/m);
    expect(await sh(lookUp)).to.include("Usage: btc-relay");
  });

  it("show what the demo prints", async () => {
    expect((await sh(trust)).trim()).to.equal(blocksOf("README.md", "text")[0].trim());
  });
});

describe("docs/reference/cli.md", () => {
  const { sh } = useShell();
  const anvil = useAnvil();

  it("has a first session that works", async () => {
    const printed = await sh(blocksOf("docs/reference/cli.md")[0].replace("http://127.0.0.1:8545", anvil.url));
    expect(printed).to.match(/is in block 401, with 100 confirmations\n$/);
  });
});

describe("docs/reference/proofs.md", () => {
  const page = "docs/reference/proofs.md";
  const { sh, js } = useShell();

  it("checks a real payment with no EVM, as it shows", async () => {
    const [written, offline] = blocksOf(page);
    expect(await sh(written)).to.include("testnet3 block 401");
    expect(await sh(offline)).to.equal(blocksOf(page, "text")[0]);
    expect(await js(blocksOf(page, "js")[0])).to.equal("paid\n");
  });
});

describe("docs/reference/sdk.md", () => {
  const { js } = useShell();

  it("has an example that prints what its comments say", async () => {
    const [code] = blocksOf("docs/reference/sdk.md", "js");
    expect((await js(code)).trim().split("\n")).to.deep.equal(code.match(/(?<=; \/\/ ).*/g));
  });
});

describe("docs/operate/testnet.md", () => {
  const { sh, env } = useShell();
  const anvil = useAnvil({ chainId: 11_155_111 });
  const running: (() => Promise<unknown>)[] = [];
  after(() => Promise.all(running.map((stop) => stop())));

  itWithData("goes from no key to a relayer that follows new blocks", async () => {
    const chain = new ServedChain(realData("testnet4", 40_310, 42_346));
    chain.lag = 6;
    const esplora = await startEsplora(chain, { prefix: "/testnet4/api" });
    running.push(esplora.close);
    const [check, quote, deploy, feed] = blocksOf("docs/operate/testnet.md");

    const local = check.replace(/esplora\+https:\S+/, esplora.url).replace(/https:\S+/, anvil.url);
    const failures = (await sh(`${local.trimEnd()} || true`)).match(/^FAIL.*/gm)!;
    expect(failures).to.have.length(1);
    const [, address] = /^FAIL +wallet +(0x\w+)/.exec(failures[0])!;

    const [, fee] = /would cost .* fee ([\d.]+)/.exec(await sh(quote))!;
    await anvil.client.setBalance({ address, value: 3n * parseEther(fee) });
    expect(await sh(deploy)).to.match(/^ok +relay-cost .*\n$/m);

    chain.lag = 0;
    const relayer = spawnCli(feed.replace("9100", "0").trim().split(" ").slice(2), env());
    running.push(relayer.stop);
    const [url] = await relayer.waitFor(/http:\/\/127\.0\.0\.1:\d+(?=")/);
    await relayer.waitFor(/"height":42346/);
    expect(await (await fetch(`${url}/metrics`)).text()).to.include("btc_relay_source_height 42346");
  });
});
