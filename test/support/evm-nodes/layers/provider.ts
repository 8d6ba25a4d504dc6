// What stands between a client and a node.
import { RpcRefusal } from "../refusal.ts";
import { type Layer, sentBy } from "./layer.ts";

/** Passes each transaction on, and then, in turn, says that it is known already or drops the connection. */
export function doubtfulBroadcast(): Layer {
  const seen = new Set<string>();
  return async (call) => {
    const sent = sentBy(call);
    if (!sent || seen.has(sent.hash)) return call.pass();
    await call.pass();
    const drops = seen.add(sent.hash).size % 2 === 0;
    call.met(drops ? "dropped connection" : "already known");
    throw drops ? new Error("dropped") : new RpcRefusal(-32000, "already known");
  };
}

/** Refuses everything for `seconds`, from each `every`th call on. A call that is sent again meanwhile is "impatient". */
export function rateLimit({ every = 50, seconds = 1 } = {}): Layer {
  let [count, until] = [0, 0];
  const refused = new Set<string>();
  return async ({ method, params, pass, met }) => {
    if (Date.now() >= until) {
      if (++count % every !== 0) return pass();
      until = Date.now() + seconds * 1000;
      refused.clear();
    }
    const key = JSON.stringify([method, params]);
    // Not so if the two were on their way together, or if a timer has fired a little early.
    const left = until - Date.now();
    met(refused.has(key) && left > 50 && left < seconds * 1000 - 400 ? "impatient" : "rate limit");
    refused.add(key);
    const headers = { "retry-after": String(Math.ceil((until - Date.now()) / 1000)) };
    throw new RpcRefusal(-32005, "Too Many Requests").withHttp(429, headers);
  };
}

/** Gives every error the same code and words, which no node has. A revert keeps its data. */
export const unknownWords: Layer = async ({ pass, met }) => {
  try {
    return await pass();
  } catch (error) {
    if (!(error instanceof RpcRefusal)) throw error;
    met("unknown words");
    throw new RpcRefusal(-32077, "pyyntö hylättiin", error.data);
  }
};

/** Ganache's words for an opcode that the chain does not have. */
export const ganacheHalts: Layer = async ({ pass }) => {
  try {
    return await pass();
  } catch (error) {
    if (!/NotActivated|OpcodeNotFound/.test(error.message)) throw error;
    throw new RpcRefusal(-32000, "VM Exception while processing transaction: invalid opcode");
  }
};
