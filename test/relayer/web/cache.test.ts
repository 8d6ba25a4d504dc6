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

  it("keeps nothing that is larger than the limit, and loses nothing else to it", async () => {
    const { loads, get } = setUp({ maxSize: 4, sizeOf: (value: string) => value.length });
    for (const key of ["a", "large", "large", "a"]) await get(key);
    expect(loads).to.deep.equal(["a", "large", "large"]);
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
