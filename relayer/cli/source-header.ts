import { findSourceHeaderFault, type SourceHeader } from "../sources/request-headers.ts";
import { cleanValue, Misread, valueType } from "./values.ts";

/** A value may hold `=` and `:`, and a host may hold `:`, but a name holds neither. */
const HEADER = /^(?:((?:[\w.-]+|\[[\da-f:.]+\])(?::\d{1,5})?) *= *)?([^\s:=]+) *:(.*)$/is;

export const sourceHeader = valueType(
  "NAME: VALUE, or HOST=NAME: VALUE",
  (text): SourceHeader | Misread | undefined => {
    const [, host, name, value] = HEADER.exec(text) ?? [];
    if (name === undefined || value === undefined) return undefined;

    const header = { name, value: cleanValue(value), ...(host !== undefined && { host }) };
    const fault = findSourceHeaderFault(header);
    return fault === undefined ? header : new Misread(fault);
  },
);
