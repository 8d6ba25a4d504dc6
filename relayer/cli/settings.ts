import { UsageError } from "../common/errors.ts";
import { readConfigFile } from "./config-file.ts";
import type { Environment, Flags } from "./context.ts";
import { flagName, SETTINGS, type SettingName, type Settings, type SettingSpec } from "./setting-table.ts";
import { parseValue, text } from "./values.ts";

/** Flag beats environment beats file. An empty variable counts as unset; a list is replaced whole, never merged. */
export async function resolveSettings(flags: Flags, env: Environment): Promise<Settings> {
  const path = flags.config === undefined ? env.BTC_RELAY_CONFIG?.trim() : parseValue("--config", text, flags.config);
  const settings: Record<string, unknown> = path ? await readConfigFile(path) : {};

  for (const [name, spec] of Object.entries<SettingSpec>(SETTINGS)) {
    const variable = env[spec.env]?.trim();
    if (flags[name] !== undefined) settings[name] = parseValue(flagName(name), spec.type, flags[name]);
    else if (variable) settings[name] = parseValue(spec.env, spec.type, readVariable(spec, variable));
  }
  return settings;
}

/** A setting that the command cannot do without. */
export function requireSetting<Name extends SettingName>(settings: Settings, name: Name): NonNullable<Settings[Name]> {
  const value = settings[name];
  if (value != null && !(Array.isArray(value) && value.length === 0)) return value;
  throw new UsageError(`${flagName(name)} is needed`, {
    hint: `Pass it, or set ${SETTINGS[name].env}, or ${SETTINGS[name].key} in the config file.`,
  });
}

function readVariable({ repeatable, separator = /[\s,]+/ }: SettingSpec, variable: string): string | string[] {
  return repeatable ? variable.split(separator).filter(Boolean) : variable;
}
