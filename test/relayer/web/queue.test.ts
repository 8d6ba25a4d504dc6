import { setImmediate } from "node:timers/promises";
import { expect } from "chai";
import { createQueue } from "../../../relayer/web/queue.ts";

const LIMITS = { concurrency: 2, backlog: 2, spacingMs: 0, timeoutMs: 60_000 };
const codeOf = (error: { code: string }) => error.code;

describe("the API's queue", () => {
  it("runs a few at once, lets a few wait, and refuses the rest", async () => {
    const queue = createQueue(LIMITS);
    const gate = Promise.withResolvers<void>();
    const started: number[] = [];
    const results = [0, 1, 2, 3, 4].map((i) =>
      queue(() => (started.push(i), gate.promise.then(() => i))).catch(codeOf),
    );
    await setImmediate();
    expect(started).to.deep.equal([0, 1]);
    gate.resolve();
    expect(await Promise.all(results)).to.deep.equal([0, 1, 2, 3, "busy"]);
  });

  it("goes on after a task throws", async () => {
    const queue = createQueue({ ...LIMITS, concurrency: 1 });
    const failed = queue(() => {
      throw new Error("broken");
    }).catch(String);
    expect(await Promise.all([failed, queue(async () => 1)])).to.deep.equal(["Error: broken", 1]);
  });

  it("gives up on a slow task without starting others in its place", async () => {
    const queue = createQueue({ ...LIMITS, concurrency: 1, timeoutMs: 20 });
    const gate = Promise.withResolvers<void>();
    let started = 0;
    const task = () => (started++, gate.promise);
    expect(await Promise.all([queue(task).catch(codeOf), queue(task).catch(codeOf)])).to.deep.equal([
      "timeout",
      "timeout",
    ]);
    expect(await queue(task).catch(codeOf)).to.equal("timeout");
    gate.resolve();
    await setImmediate();
    expect(started).to.equal(1);
  });

  it("holds a place for the spacing, however fast its task is", async () => {
    const queue = createQueue({ ...LIMITS, concurrency: 1, spacingMs: 500, timeoutMs: 20 });
    await queue(async () => 1);
    expect(await queue(async () => 2).catch(codeOf)).to.equal("timeout");
  });
});
