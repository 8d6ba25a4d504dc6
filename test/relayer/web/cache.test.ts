import { queryObjects } from "node:v8";
import { expect } from "chai";
import { createCache } from "../../../relayer/web/cache.ts";

function setUp(options = {}) {
  const clock = { time: 0 };
  const loads: string[] = [];
  const cache = createCache<string>({ ttlMs: 100, maxSize: 100, now: () => clock.time, ...options });
  const get = (key: string) => cache(key, async () => (loads.push(key), key));
  const fail = (key: string) => cache(key, () => (loads.push(key), Promise.reject(new Error(key)))).catch(String);
  return { clock, loads, get, fail };
}

describe("the API's cache", () => {
  it("shares one load among callers, until the value expires", async () => {
    const { clock, loads, get } = setUp();
    expect(await Promise.all([get("a"), get("a")])).to.deep.equal(["a", "a"]);
    clock.time = 99;
    await get("a");
    expect(loads).to.deep.equal(["a"]);
    clock.time = 100;
    await get("a");
    expect(loads).to.deep.equal(["a", "a"]);
  });

  it("drops the least recently used when the sizes pass the limit", async () => {
    const { loads, get } = setUp({ maxSize: 4, sizeOf: (value: string) => value.length });
    for (const key of ["aa", "bb", "aa", "cc", "aa", "bb"]) await get(key);
    expect(loads).to.deep.equal(["aa", "bb", "cc", "bb"]);
  });

  it("keeps to its limit with values that never expire", async () => {
    const { loads, get } = setUp({ ttlMs: Infinity, maxSize: 1 });
    for (const key of ["a", "a", "b", "b", "a"]) await get(key);
    expect(loads).to.deep.equal(["a", "b", "a"]);
  });

  it("keeps nothing that is larger than the limit, and loses nothing else to it", async () => {
    const { loads, get } = setUp({ maxSize: 4, sizeOf: (value: string) => value.length });
    for (const key of ["a", "large", "large", "a"]) await get(key);
    expect(loads).to.deep.equal(["a", "large", "large"]);
  });

  it("lets go of what has expired, though there is room for it", async () => {
    class Reply {}
    let time = 0;
    const cache = createCache<Reply>({ ttlMs: 100, maxSize: 1000, now: () => time });
    for (; time < 5000; time += 100) await cache(String(time), async () => new Reply());
    expect(queryObjects(Reply)).to.be.within(1, 2);
    await cache("keeps the cache alive", async () => new Reply());
  });

  it("keeps a failure only for its own time", async () => {
    const { clock, loads, fail } = setUp({ failureTtlMs: 10 });
    expect([await fail("a"), await fail("a")]).to.deep.equal(["Error: a", "Error: a"]);
    expect(loads).to.have.length(1);
    clock.time = 10;
    await fail("a");
    expect(loads).to.have.length(2);
  });
});
