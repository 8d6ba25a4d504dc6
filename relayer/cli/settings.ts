import { UsageError } from "../common/errors.ts";
import { trimInvisible, visibleText } from "../common/pasted.ts";
import { readConfigFile } from "./config-file.ts";
import type { Environment, Flags } from "./host.ts";
import { flagName, SETTINGS, type SettingName, type Settings, type SettingSpec } from "./setting-table.ts";
import { parseValue, path } from "./values.ts";

/** Flag beats environment beats file. An empty variable counts as unset; a list is replaced whole, never merged. */
export async function resolveSettings(flags: Flags, env: Environment): Promise<Settings> {
  const file = configPath(flags, env);
  const settings: Record<string, unknown> = file === undefined ? {} : await readConfigFile(file);

  for (const [name, spec] of Object.entries<SettingSpec>(SETTINGS)) {
    const variable = trimInvisible(env[spec.env] ?? "");
    if (flags[name] !== undefined) settings[name] = parseValue(flagName(name), spec.type, flags[name]);
    else if (variable) settings[name] = parseValue(spec.env, spec.type, readVariable(spec, variable));
  }
  return settings;
}

/** The config file, if one is named. */
export function configPath(flags: Flags, env: Environment): string | undefined {
  return flags.config === undefined
    ? path.safeParse(env.BTC_RELAY_CONFIG).data
    : parseValue("--config", path, flags.config);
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
  if (!repeatable) return variable;
  // An invisible character between two items would hide the second from the separator.
  return variable
    .replace(/[\s,][\s,\p{Default_Ignorable_Code_Point}]+/gu, (gap) => visibleText(gap))
    .split(separator)
    .filter(Boolean);
}
