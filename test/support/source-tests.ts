import { setTimeout as delay } from "node:timers/promises";
import { expect } from "chai";
import type { BlockRef } from "../../relayer/bitcoin/types.ts";
import { scrub } from "../../relayer/common/redact.ts";
import { SourceError, type SourceErrorKind } from "../../relayer/sources/errors.ts";
import { openSource, type OpenSourceOptions } from "../../relayer/sources/open.ts";
import { createRegtestChain } from "../../relayer/testing/regtest-chain.ts";
import { type ChainData, regtestData, ServedChain } from "./stand-ins/served-chain.ts";
import type { StandIn } from "./stand-ins/server.ts";

/** Longer than a test may take: a wait that is given this must end for another reason. */
export const FOREVER_MS = 600_000;

export const SCRIPT_A = Uint8Array.of(0, 20, ...new Uint8Array(20).fill(0xaa));
export const SCRIPT_B = Uint8Array.of(0, 20, ...new Uint8Array(20).fill(0xbb));

export const refOf = ({ height, hash }: BlockRef): BlockRef => ({ height, hash });

export function minedChain(blocks: number) {
  const chain = createRegtestChain({ startTime: 1_700_000_000 });
  chain.mine(blocks);
  return chain;
}

/** Call it in a `describe`. What its functions start is closed after each test. */
export function useSources() {
  const opened: { close(): unknown }[] = [];
  afterEach(async () => {
    for (const item of opened.splice(0).reverse()) await item.close();
  });

  const keep = <T extends { close(): unknown }>(item: T) => (opened.push(item), item);
  const open = async (url: string, options?: OpenSourceOptions) => keep(await openSource(url, options));

  /** Starts a stand-in for a chain, and opens a source on it. */
  async function serve<S extends StandIn>(
    start: (chain: ServedChain) => Promise<S>,
    data: ChainData | ReturnType<typeof minedChain>,
    options?: OpenSourceOptions,
  ) {
    const served = new ServedChain("mine" in data ? regtestData(data) : data);
    const server = keep(await start(served));
    return { served, server, source: await open(server.url, options) };
  }
  return { keep, open, serve };
}

/** Asserts that `answer` fails with a `SourceError` of that kind, fit for a terminal, and returns it. */
export async function expectRefusal(
  answer: Promise<unknown>,
  kind: SourceErrorKind | SourceErrorKind[],
  message: string | RegExp = "",
) {
  const error = await answer.then(
    () => expect.fail("it was not refused"),
    (error) => error,
  );
  if (!(error instanceof SourceError)) throw error;
  expect(error.kind, error.message).to.be.oneOf([kind].flat());
  expect(error.message).to.not.match(/\p{Cc}/u);
  // The command line hides whatever looks like a secret in a URL, so a hint must not spell out one that does.
  expect(scrub(error.hint ?? "")).to.equal(error.hint ?? "");
  if (typeof message === "string") expect(error.message).to.include(message);
  else expect(error.message).to.match(message);
  return error;
}

export async function until(condition: () => unknown) {
  while (!condition()) await delay(5);
}

export const countOf = (requests: string[], name: string) => requests.filter((request) => request === name).length;
