// Nodes that serve only part of the chain: not its newest blocks, not its oldest, or few at a time.
import { toHex } from "viem";
import { RpcRefusal } from "../refusal.ts";
import { heightOf, type Layer, type LayerCall, rangeOf, STATE_AT, tipOf } from "./layer.ts";

/** Alchemy's free tier. */
export function logRangeCap(blocks = 10): Layer {
  return async ({ method, params, pass, ask, met }) => {
    if (method !== "eth_getLogs") return pass();
    const [from, to] = await rangeOf(params[0], await tipOf(ask), ask);
    if (!(to - from >= blocks)) return pass();
    met("log range");
    throw new RpcRefusal(
      -32600,
      `Under the Free tier plan, you can make eth_getLogs requests with up to a ${blocks} block range. Based on your ` +
        `parameters, this block range should work: [${toHex(from)}, ${toHex(from + blocks - 1)}]. ` +
        "Upgrade to PAYG for expanded block range.",
    ).withHttp(400);
  };
}

/** Sei, which keeps only its last `blocks` blocks. */
export function pruning(blocks: number): Layer {
  return async ({ method, params, pass, ask, met }) => {
    const index = method === "eth_getBlockByNumber" ? 0 : STATE_AT[method];
    if (index === undefined && method !== "eth_getLogs") return pass();
    const tip = await tipOf(ask);
    const earliest = Math.max(0, tip - blocks + 1);
    if (index !== undefined && params[index] === "earliest") return ask(method, ...params.with(index, toHex(earliest)));

    const height =
      index === undefined ? (await rangeOf(params[0], tip, ask))[0] : await heightOf(params[index], tip, ask);
    if (height >= earliest) return pass();
    met("pruned");
    throw new RpcRefusal(
      -32000,
      index === undefined
        ? `requested fromBlock ${height} is before earliest available block ${earliest}`
        : `requested height ${height} has been pruned; earliest available is ${earliest}`,
    );
  };
}

/** Which calls go to the late node. Its length is a prime, so that no loop of the client's keeps step with it. */
const TURNS = [true, false, true, true, false, false, true];

/** A load balancer over two nodes, of which one has each block `lateMs` after the other. */
export function loadBalancer(lateMs = 1500): Layer {
  const arrivals: { height: number; at: number }[] = [];
  let turn = 0;

  return async (call) => {
    const tip = await tipOf(call.ask);
    if (tip > (arrivals.at(-1)?.height ?? -1)) arrivals.push({ height: tip, at: arrivals.length ? Date.now() : 0 });
    const lateTip = arrivals.findLast(({ at }) => at <= Date.now() - lateMs)!.height;
    if (!TURNS[turn++ % TURNS.length] || lateTip >= tip) return call.pass();
    call.met("late node");
    return answerAt(lateTip, call);
  };
}

/** What a node answers whose tip is still `tip`. */
async function answerAt(tip: number, { method, params, pass, ask }: LayerCall) {
  const index = STATE_AT[method];
  if (index !== undefined) {
    const height = await heightOf(params[index], tip, ask);
    if (height > tip)
      throw new RpcRefusal(-32000, params[index].blockHash ? "header for hash not found" : "header not found");
    return ask(method, ...Object.assign([...params], { [index]: toHex(height) }));
  }
  switch (method) {
    case "eth_blockNumber":
      return toHex(tip);
    case "eth_getBlockByNumber": {
      const height = await heightOf(params[0], tip, ask);
      return height > tip ? null : ask(method, toHex(height), params[1]);
    }
    case "eth_getBlockByHash":
    case "eth_getTransactionByHash":
    case "eth_getTransactionReceipt": {
      const found = await pass();
      return Number(found?.number ?? found?.blockNumber) > tip ? null : found;
    }
    case "eth_getLogs": {
      const [from, to] = await rangeOf(params[0], tip, ask);
      if (params[0].blockHash && from > tip) throw new RpcRefusal(-32000, "unknown block");
      if (params[0].blockHash) return pass();
      // As Erigon does, it says nothing of the blocks that it lacks.
      return from > tip ? [] : ask(method, { ...params[0], fromBlock: toHex(from), toBlock: toHex(Math.min(to, tip)) });
    }
    default:
      return pass();
  }
}
