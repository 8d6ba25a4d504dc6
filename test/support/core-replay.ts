import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { dataPath } from "./shared-data.ts";
import { listen } from "./stand-ins/server.ts";

const readCase = (name: string) =>
  JSON.parse(readFileSync(dataPath("replies", "bitcoin-core", `${name}.json`), "utf8"));

/** The parameters and the result of a call that was recorded from Bitcoin Core. */
export function recorded(name: string) {
  const { request, response } = readCase(name);
  return { params: JSON.parse(request.body).params, result: JSON.parse(response.body).result };
}

/** The raw blocks of the chain that the recordings were made on, by height. */
export const recordedBlocks = (): string[] => readCase("chain").active;

/** The name of a recording, or a function of the call's parameters that gives one. */
type Choice = string | ((params: unknown[]) => string);

/**
 * Answers each method with the reply that Bitcoin Core once gave, byte for byte where the call is not in a batch. A
 * method with no recording gets Core's reply to an unknown one.
 */
export async function startCoreReplay(replies: Record<string, Choice>) {
  const calls: { method: string; params: unknown[] }[] = [];

  function replyTo({ method, params }) {
    calls.push({ method, params });
    const choice = replies[method] ?? replies["*"] ?? "jsonrpc-v2-unknown-method";
    return readCase(typeof choice === "string" ? choice : choice(params)).response;
  }

  const server = createServer(async (request, response) => {
    const body = JSON.parse(Buffer.concat(await request.toArray()).toString());
    const answers = [body].flat().map(replyTo);
    // Core refuses a login or a full queue before it looks at the body.
    const whole = Array.isArray(body) ? answers.find(({ contentType }) => !contentType.includes("json")) : answers[0];
    const text =
      whole?.body ?? JSON.stringify(answers.map((answer, i) => ({ ...JSON.parse(answer.body), id: body[i].id })));
    response.writeHead(whole?.status ?? 200, { "content-type": whole?.contentType ?? "application/json" }).end(text);
  });
  const { port, close } = await listen(server);
  return { url: `http://user:password@127.0.0.1:${port}`, calls, close };
}
