import type { Context } from "../../context.ts";
import { oneOf, parseValue } from "../../values.ts";
import { add } from "./add.ts";
import { list } from "./list.ts";
import { remove } from "./remove.ts";

const ACTIONS = { add, remove, list };

export async function run(context: Context): Promise<void> {
  const [action, ...given] = context.args;
  await ACTIONS[parseValue("the action", oneOf(["add", "remove", "list"]), action)](context, given);
}
