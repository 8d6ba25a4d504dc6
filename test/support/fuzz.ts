import { expect } from "chai";
import * as fc from "fast-check";
import { concatBytes, fromHex, toHex } from "../../relayer/bitcoin/bytes.ts";
import { BtcRelayError } from "../../relayer/common/errors.ts";

const SETTINGS = { seed: 8333, numRuns: 500 * Number(process.env.BTC_RELAY_TEST_FUZZ ?? 1) };

export const check = (arbitrary, test) =>
  fc.assert(
    fc.asyncProperty(arbitrary, async (value) => void (await test(value))),
    SETTINGS,
  );

/** The result, or `undefined` for a refusal, which must be one of ours and fit one line of a terminal. */
export async function attempt(task: () => unknown) {
  try {
    return await task();
  } catch (error) {
    if (!(error instanceof BtcRelayError)) throw error;
    expect(error.message).to.match(/^\P{Cc}{1,500}$/u);
    return undefined;
  }
}

/** One of `samples` with a few stretches replaced, often by the bytes that make a length huge; or plain noise. */
export function damaged(...samples: Uint8Array[]) {
  const patch = fc.oneof(
    fc.uint8Array({ maxLength: 4 }),
    fc.constantFrom("00", "fdffff", "feffffffff", "ff").map(fromHex),
  );
  const edit = fc.record({ at: fc.noBias(fc.nat()), removed: fc.constantFrom(0, 1, 1, 1, 4, 80, 1e9), patch });
  const edited = fc
    .tuple(fc.constantFrom(...samples), fc.array(edit, { minLength: 1, maxLength: 3 }))
    .map(([sample, edits]) =>
      edits.reduce((bytes, { at, removed, patch }) => {
        const start = at % (bytes.length + 1);
        return concatBytes([bytes.subarray(0, start), patch, bytes.subarray(start + removed)]);
      }, sample),
    );
  return fc.oneof(
    { arbitrary: edited, weight: 9 },
    { arbitrary: fc.uint8Array({ maxLength: 400, size: "max" }), weight: 1 },
  );
}

export const damagedText = (...samples: string[]) =>
  damaged(...samples.map((text) => Buffer.from(text))).map((bytes) => Buffer.from(bytes).toString());

/** A JSON document with one of its values replaced by anything, or left out. */
export function withAnyValue(...documents: string[]) {
  const value = fc.oneof(fc.jsonValue({ maxDepth: 2 }), fc.uint8Array().map(toHex), fc.constant(undefined));
  return fc.tuple(fc.constantFrom(...documents), fc.noBias(fc.nat()), value).map(([text, pick, value]) => {
    let count = 0;
    const json = JSON.parse(text, (_, old) => (count++, old));
    let visited = 0;
    return JSON.stringify(json, (_, old) => (visited++ === pick % count ? value : old)) ?? "";
  });
}
