import { readdirSync, readFileSync } from "node:fs";
import { COMMANDS, GLOBAL_FLAGS } from "../../../relayer/cli/command-table.ts";
import { flagName, SETTINGS } from "../../../relayer/cli/setting-table.ts";

const describeFlags = (flags = []) =>
  flags.map(({ flag, required, repeatable }) => flag + (required ? " required" : "") + (repeatable ? " …" : "")).sort();

export function commands() {
  return {
    "every command": describeFlags(GLOBAL_FLAGS),
    ...Object.fromEntries(COMMANDS.map(({ usage, flags }) => [usage, describeFlags(flags)])),
  };
}

export function settings() {
  const code = readdirSync("relayer", { recursive: true })
    .filter((path) => path.endsWith(".ts"))
    .map((path) => readFileSync(`relayer/${path}`, "utf8"));
  return {
    "flag, variable, key in the config file": Object.entries(SETTINGS)
      .map(([name, { env, key }]) => `${flagName(name)} ${env} ${key}`)
      .sort(),
    "other variables": [...new Set(code.join("").match(/(?<=\benv\.)BTC_RELAY_\w+/g))].sort(),
  };
}
