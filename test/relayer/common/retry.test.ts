import { getEventListeners } from "node:events";
import { expect } from "chai";
import { backoffDelay, sleep, waitAtMost, withAnySignal } from "../../../relayer/common/retry.ts";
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

  it("waits for work until it ends, fails, runs out of time or is aborted", async () => {
    const endless = new Promise(() => {});
    await waitAtMost(2 ** 40, sleep(1));
    await waitAtMost(1, endless);
    await waitAtMost(2 ** 40, endless, AbortSignal.abort());
    expect(await rejectionOf(waitAtMost(2 ** 40, Promise.reject("failed")))).to.equal("failed");
  });
});
