import type { Client, Hex } from "viem";
import { readAnswer } from "./contract.ts";
import type { HeaderField } from "./fields.ts";
import { getRequestsInfo, type Requests } from "./get-requests-info.ts";

export interface GetAnswerParameters {
  requests: Requests;
  height: number;
  field: HeaderField;
}

/**
 * The 32 bytes that a response has stored for a field, whoever asked; `undefined` until one has.
 * @example
 * const time = await getAnswer(client, { requests, height: 900_000, field: "time" });
 */
export async function getAnswer(client: Client, parameters: GetAnswerParameters): Promise<Hex | undefined> {
  return readAnswer(client, await getRequestsInfo(client, parameters), parameters);
}
