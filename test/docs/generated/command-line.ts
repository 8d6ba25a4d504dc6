// Tables from what `--help` and the settings' parser read.
import { COMMANDS, type FlagSpec, GLOBAL_FLAGS } from "../../../relayer/cli/command-table.ts";
import { flagName, SETTINGS } from "../../../relayer/cli/setting-table.ts";
import { code, table } from "./markdown.ts";

export const firstWord = (usage: string) => usage.split(" ")[0];

const isSetting = ({ flag }: FlagSpec) => Object.keys(SETTINGS).map(flagName).includes(firstWord(flag));

/** Puts the flags in a line of help into code. */
export const marked = (help: string) => help.replace(/(?<![`\w-])--[a-z-]+/g, code);

export const commands = () =>
  table(
    ["command", "does"],
    COMMANDS.map(({ usage, help }) => [code(usage), help]),
  );

/** The flags of the named commands, or else the global ones, that are not settings. */
export function flags(_page: string, ...names: string[]) {
  const rows = (specs: FlagSpec[] = []) =>
    specs.filter((spec) => !isSetting(spec)).map(({ flag, help }) => [code(flag), marked(help)]);
  const rowsOf = (name: string) => rows(COMMANDS.find(({ usage }) => firstWord(usage) === name)!.flags);
  if (names.length <= 1) return table(["flag", "meaning"], names.length === 0 ? rows(GLOBAL_FLAGS) : rowsOf(names[0]));
  return table(
    ["command", "flag", "meaning"],
    names.flatMap((name) => rowsOf(name).map((row) => [code(name), ...row])),
  );
}

/** The settings in one section of the config file, or else at its top level. */
export function settings(_page: string, section?: string) {
  const rows = Object.entries(SETTINGS).flatMap(([name, { key, env }]) => {
    if (key !== (section ? `${section}.` : "") + flagName(name).slice(2)) return [];
    const find = (specs: FlagSpec[] = []) => specs.find(({ flag }) => firstWord(flag) === flagName(name));
    const takers = COMMANDS.filter((command) => find(command.flags));
    const names = takers.map(({ usage }) => firstWord(usage));
    const specs = [GLOBAL_FLAGS, ...takers.map((command) => command.flags)].flatMap((list) => find(list) ?? []);
    const ofRun = find(takers[names.indexOf("run")]?.flags);
    // The help of `run` says most, but not what the setting means to several other commands that agree.
    const shared = specs.find((spec) => spec !== ofRun && specs.indexOf(spec) !== specs.lastIndexOf(spec));
    const { flag, help } = ofRun ?? specs[0];
    const meaning = shared && ofRun ? `${shared.help}. For \`run\`: ${help}` : help;
    return [[code(flag), code(env), marked(meaning), names.join(", ") || "all"]];
  });
  return table(["flag", "variable", "meaning", "commands"], rows);
}
