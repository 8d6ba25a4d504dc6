import { dirname, resolve } from "node:path";
import { parse, TomlError } from "smol-toml";
import { BtcRelayError, UsageError } from "../common/errors.ts";
import { readTextFile } from "../common/files.ts";
import { visibleText } from "../common/pasted.ts";
import { printable } from "../common/text.ts";
import { SETTINGS, type Settings, type SettingSpec } from "./setting-table.ts";
import { parseValue } from "./values.ts";

const CONFIG_VERSION = 1;
/** Room for the most watches that are allowed, each with a comment, in UTF-16. */
const MAX_CONFIG_BYTES = 16 << 20;

/** A comment or a string, which are left as they are; or else a run that is neither printable ASCII nor a plain blank. */
const TOKEN =
  /#[^\n]*|"""(?:\\[^]|[^\\])*?"{3,5}|'''[^]*?'{3,5}|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|[“„]([^“”"\n]*)[”“]|([^\t\n -~“„]+)/g;

type Table = Record<string, unknown>;

/** Reads a TOML file of settings. Every key is checked, whether or not the command at hand uses it. */
export async function readConfigFile(path: string): Promise<Settings> {
  const { version = CONFIG_VERSION, ...table } = await readToml(path);
  if (version !== CONFIG_VERSION && version !== String(CONFIG_VERSION)) {
    throw new UsageError(`${path}: version must be ${CONFIG_VERSION}`, {
      hint: "A file of a later version needs a later release of btc-relay.",
    });
  }

  const specs = Object.entries<SettingSpec>(SETTINGS);
  const folder = dirname(resolve(path));
  const settings: Table = {};
  for (const [key, input] of flatten(table, "")) {
    const [name, spec] = specs.find(([, candidate]) => candidate.key === key) ?? refuseKey(path, key);
    // TOML reads a bare 0x… as a number, whose decimal digits could pass for another address.
    if (typeof input === "bigint") throw new UsageError(`${path}: ${key} must be in quotes`);
    const locate = (value: unknown): unknown =>
      Array.isArray(value)
        ? value.map(locate)
        : spec.locate && typeof value === "string"
          ? spec.locate(value, folder)
          : value;
    settings[name] = locate(parseValue(`${path}: ${key}`, spec.type, input));
  }
  return settings;
}

async function readToml(path: string): Promise<Table> {
  try {
    return parse(plainSyntax(await readTextFile(path, MAX_CONFIG_BYTES)), { integersAsBigInt: "asNeeded" });
  } catch (error) {
    if (error instanceof BtcRelayError) throw new UsageError(error.message, { hint: error.hint ?? "Check --config." });
    if (!(error instanceof TomlError)) throw error;
    // The rest of the parser's message quotes the file, passwords included.
    const reason = error.message.split("\n")[0]?.replace("Invalid TOML document: ", "");
    throw new UsageError(`${path} is not valid TOML at line ${error.line}, column ${error.column}: ${reason}`, {
      hint: 'Put in quotes whatever is not a plain number, as in max-fee = "10gwei".',
    });
  }
}

/** Undoes what a web page or a word processor does to pasted text: odd spaces, invisible marks and curly quotes. */
function plainSyntax(toml: string): string {
  return toml.replace(TOKEN, (token, curly: string | undefined, odd: string | undefined) => {
    if (curly !== undefined) return `"${curly}"`;
    return odd === undefined ? token : visibleText(odd);
  });
}

/** The values under their dotted keys. Only a table that holds known keys is opened. */
function flatten(table: Table, prefix: string): [string, unknown][] {
  return Object.entries(table).flatMap(([name, value]): [string, unknown][] => {
    const key = prefix + name;
    const isSection = Object.values(SETTINGS).some((spec) => spec.key.startsWith(`${key}.`));
    const isTable = typeof value === "object" && value !== null && !Array.isArray(value);
    return isSection && isTable ? flatten(value as Table, `${key}.`) : [[key, value]];
  });
}

function refuseKey(path: string, key: string): never {
  const keys = Object.values(SETTINGS).map((spec) => spec.key);
  const stem = (dotted: string): string => dotted.toLowerCase().replace(/^.*\.|[-_]|s$/g, "");
  const meant = keys.find((known) => stem(known) === stem(key));
  const hint = /^(privatekey|key|password)$/.test(stem(key))
    ? "Set BTC_RELAY_PRIVATE_KEY, or keystore and password-file."
    : meant === undefined
      ? `The keys are ${keys.join(", ")}.`
      : `Did you mean ${meant}?`;
  throw new UsageError(`${path}: unknown key ${printable(key, 60)}`, { hint });
}
