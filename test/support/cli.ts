import { spawn } from "node:child_process";
import { fileURLToPath } from "node:url";
import { setFlagsFromString } from "node:v8";
import { runProgram } from "../../relayer/cli/program.ts";

const MAIN = fileURLToPath(new URL("../../relayer/cli/main.ts", import.meta.url));

type Env = Record<string, string | undefined>;
type Args = readonly (string | number)[];

export interface CliResult {
  code: number | null;
  stdout: string;
  stderr: string;
  /** Standard output, parsed. */
  readonly json: ReturnType<typeof JSON.parse>;
}

function toResult(code: number | null, stdout: string, stderr: string): CliResult {
  return Object.defineProperty({ code, stdout, stderr } as CliResult, "json", {
    get() {
      if (code !== 0) throw new Error(`exit ${code}: ${stderr}`);
      return JSON.parse(stdout);
    },
  });
}

/** Runs a command line in this process, which saves loading the program again. It sees no variable but `env`. */
export function runCli(args: Args, env: Env = {}): Promise<CliResult> {
  return runPrintingTo({ stdout: "", stderr: "" }, args, env);
}

/** As `runCli`, for a command that goes on until it is stopped. Only one may run at a time. */
export function startCli(args: Args, env: Env = {}) {
  const printed = { stdout: "", stderr: "" };
  const others = process.listeners("SIGTERM");
  // `run` sets this for the whole process.
  const exited = runPrintingTo(printed, args, env).finally(() => setFlagsFromString("--no-optimize-for-size"));
  return {
    printed,
    exited,
    stop() {
      for (const listener of process.listeners("SIGTERM")) if (!others.includes(listener)) listener("SIGTERM");
      return exited;
    },
  };
}

async function runPrintingTo(printed: { stdout: string; stderr: string }, args: Args, env: Env) {
  const code = await runProgram(args.map(String), {
    env,
    stdout: { write: (text) => (printed.stdout += text) },
    stderr: { write: (text) => (printed.stderr += text) },
  });
  return toResult(code, printed.stdout, printed.stderr);
}

/** Starts the program as a process of its own, with no BTC_RELAY_* variable but those of `env`. */
export function spawnCli(args: Args, env: Env = {}) {
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith("BTC_RELAY_"));
  const child = spawn(process.execPath, [MAIN, ...args.map(String)], {
    env: { ...Object.fromEntries(inherited), ...env },
    stdio: ["pipe", "pipe", "pipe"],
  });
  const printed = { stdout: "", stderr: "" };
  child.stdout.setEncoding("utf8").on("data", (text) => (printed.stdout += text));
  child.stderr.setEncoding("utf8").on("data", (text) => (printed.stderr += text));
  const exited = new Promise<CliResult>((resolve) =>
    child.once("close", (code) => resolve(toResult(code, printed.stdout, printed.stderr))),
  );

  return {
    child,
    /** What it has written so far. */
    printed,
    exited,
    /** Resolves with the first match in either stream. Rejects if the process ends without one. */
    waitFor: (pattern: RegExp) =>
      new Promise<RegExpExecArray>((resolve, reject) => {
        const check = () => {
          const match = pattern.exec(printed.stdout) ?? pattern.exec(printed.stderr);
          if (!match) return;
          for (const stream of [child.stdout, child.stderr]) stream.off("data", check);
          resolve(match);
        };
        for (const stream of [child.stdout, child.stderr]) stream.on("data", check);
        check();
        void exited.then(({ code }) => reject(new Error(`exit ${code} before ${pattern}: ${printed.stderr}`)));
      }),
    stop(signal: NodeJS.Signals = "SIGTERM") {
      child.kill(signal);
      return exited;
    },
  };
}
