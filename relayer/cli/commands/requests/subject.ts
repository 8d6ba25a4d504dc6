import type { Subject } from "../../../evm/requests/contract.ts";
import { HEADER_FIELDS, tryParseField } from "../../../evm/requests/fields.ts";
import type { Context } from "../../context.ts";
import { height, parseValue, valueType } from "../../values.ts";

const field = valueType(`one of ${HEADER_FIELDS.join(", ")}, or its number from 0 to 6`, tryParseField);

/** The arguments `<height> <field>`. */
export function readSubject({ args }: Context): Subject {
  return { height: parseValue("the height", height, args[0]), field: parseValue("the field", field, args[1]) };
}
