import { readFileSync } from "node:fs";
import { Command, CommanderError, Option } from "commander";
import { COMMANDS, GLOBAL_FLAGS, type CommandSpec, type FlagSpec } from "./command-table.ts";
import type { Flags, Host } from "./host.ts";

/** Runs one command line, and gives its exit code: 0 for success, 1 for failure, 2 for bad usage. */
export async function runProgram(argv: readonly string[], host: Host): Promise<number> {
  let exitCode = 0;
  const program = new Command("btc-relay")
    .description("Follow Bitcoin's header chain on an EVM chain, and prove transactions to it.")
    .version(readVersion())
    .exitOverride()
    .configureHelp({ showGlobalOptions: true })
    .showHelpAfterError("  Add --help for usage.")
    .configureOutput({
      writeOut: (text) => host.stdout.write(text),
      writeErr: (text) => host.stderr.write(text),
      outputError: (text, write) => write(withoutValues(text)),
    });
  addFlags(program, GLOBAL_FLAGS);

  for (const spec of COMMANDS) {
    const command = addCommand(program, spec);
    command.action(async () => {
      const { execute } = await import("./execute.ts");
      exitCode = await execute(spec, command.args, command.optsWithGlobals<Flags>(), host);
    });
  }

  try {
    await program.parseAsync(argv, { from: "user" });
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error;
    return error.exitCode === 0 ? 0 : 2;
  }
  return exitCode;
}

function addCommand(program: Command, { usage, help, flags = [] }: CommandSpec): Command {
  const command = program.command(usage).description(help);
  addFlags(command, flags);
  return command;
}

function addFlags(command: Command, flags: readonly FlagSpec[]): void {
  for (const { flag, help, repeatable, required = false } of flags) {
    const option = new Option(flag, help).makeOptionMandatory(required);
    if (repeatable) option.argParser((value, earlier: string[] | undefined) => [...(earlier ?? []), value]);
    command.addOption(option);
  }
}

/** Commander quotes the word that it does not know, which may be `--private-key=…` or a URL with a password. */
function withoutValues(message: string): string {
  return message.replace(/(unknown (?:option|command) '[\w-]{0,24})([^]*)'/, (_, start: string, rest: string) =>
    rest === ""
      ? `${start}'`
      : `${/^unknown \w+ '(0x)?[0-9a-f]{20}/i.test(start) ? start.replace(/'.*/, "'") : start}…'`,
  );
}

function readVersion(): string {
  const manifest = readFileSync(new URL("../../package.json", import.meta.url), "utf8");
  return (JSON.parse(manifest) as { version: string }).version;
}
