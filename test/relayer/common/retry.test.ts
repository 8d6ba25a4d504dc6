import { getEventListeners } from "node:events";
import { expect } from "chai";
import { backoffDelay, retry, sleep, withAnySignal } from "../../../relayer/common/retry.ts";
import { rejectionOf } from "../../support/thrown.ts";

describe("waiting and retrying", () => {
  it("doubles the wait up to its limit, and draws its upper half at random", () => {
    const waits = (random: number) =>
      [1, 2, 3, 4, 5000].map((failures) => backoffDelay(failures, { baseMs: 100, maxMs: 500, random: () => random }));
    expect(waits(0)).to.deep.equal([50, 100, 200, 250, 250]);
    expect(waits(1)).to.deep.equal([100, 200, 400, 500, 500]);
  });

  it("sleeps longer than a timer can, until told to stop", async () => {
    const stop = new AbortController();
    const long = sleep(2 ** 40, stop.signal).then(() => "long");
    expect(await Promise.race([long, sleep(20).then(() => "short")])).to.equal("short");
    stop.abort();
    expect(await long).to.equal("long");
  });

  it("leaves no listener on a signal that lives on", async () => {
    const { signal } = new AbortController();
    await sleep(1, signal);
    const inner = await withAnySignal([signal, undefined], async (any) => any);
    expect(getEventListeners(signal, "abort")).to.have.length(0);
    expect(inner.aborted).to.equal(true);
  });

  it("gives up after its tries, on an error that is final, and when aborted", async () => {
    const lastTry = (options: object) => {
      let tries = 0;
      return rejectionOf(
        retry(() => Promise.reject(++tries), { attempts: 4, baseMs: 1, shouldRetry: () => true, ...options }),
      );
    };
    expect(await lastTry({})).to.equal(4);
    expect(await lastTry({ shouldRetry: (tries: number) => tries < 2 })).to.equal(2);
    expect(await lastTry({ signal: AbortSignal.abort() })).to.equal(1);
  });
});
