import { UsageError } from "../common/errors.ts";
import type { CommandSpec } from "./command-table.ts";
import { Context } from "./context.ts";
import type { Flags, Host } from "./host.ts";
import { createOutput } from "./output.ts";
import { resolveSettings } from "./settings.ts";
import { cleanValue } from "./values.ts";

/** Runs a command whose line has been parsed, reports its failure, and gives the exit code. */
export async function execute(spec: CommandSpec, args: readonly string[], flags: Flags, host: Host): Promise<number> {
  const { env } = host;
  const secrets = [
    cleanValue(env.BTC_RELAY_PRIVATE_KEY ?? "").replace(/^0x/i, ""),
    env.BTC_RELAY_PASSWORD ?? "",
  ].filter(Boolean);
  const output = createOutput(host, { json: flags.json === true, debug: flags.debug === true, secrets });

  try {
    const settings = await resolveSettings(flags, env).catch(async (error: unknown) => {
      (await spec.load()).onBadSettings?.(error, output, secrets);
      throw error;
    });
    const context = new Context({ args, flags, env, settings, output, stderr: host.stderr, secrets });
    try {
      await (await spec.load()).run(context);
    } finally {
      await context.close();
    }
    return 0;
  } catch (error) {
    output.error(error);
    return error instanceof UsageError ? 2 : 1;
  }
}
