import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { http } from "viem";
import type { Anvil } from "../../../relayer/testing/anvil.ts";
import { asAnvil } from "./clients.ts";

const MODULES = fileURLToPath(new URL("../../../node_modules", import.meta.url));

/** `hardhat node` with its own defaults, in an empty project. */
export async function startHardhatNode(): Promise<Anvil> {
  const cwd = mkdtempSync(join(tmpdir(), "btc-relay-"));
  writeFileSync(join(cwd, "package.json"), '{ "type": "module" }');
  writeFileSync(join(cwd, "hardhat.config.js"), "export default {};");
  symlinkSync(MODULES, join(cwd, "node_modules"), "junction");
  const args = ["node_modules/hardhat/dist/src/cli.js", "node", "--hostname", "127.0.0.1", "--port", "0"];
  const child = spawn(process.execPath, args, { cwd, stdio: ["ignore", "pipe", "inherit"] });
  const kill = () => child.kill("SIGKILL");
  process.once("exit", kill);
  const closed = once(child, "close").then(() => {
    process.off("exit", kill);
    rmSync(cwd, { recursive: true });
  });

  const url = await new Promise<string>((resolve, reject) => {
    createInterface(child.stdout).on("line", (line) => {
      const found = /JSON-RPC server at (http:\/\/127\.0\.0\.1:\d+)/.exec(line);
      if (found) resolve(found[1]);
    });
    void closed.then(() => reject(new Error("hardhat node did not start")));
  });
  return asAnvil({ url, chainId: 31337, transport: http(url), stop: () => (kill(), closed) });
}
