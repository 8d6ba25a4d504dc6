import { expect } from "chai";
import * as fc from "fast-check";
import {
  nextInCircle,
  sizeOf,
  type Unscanned,
  without,
  withUnscanned,
} from "../../../../relayer/service/watches/ranges.ts";

const height = fc.integer({ min: 0, max: 20 });
const change = fc.record({ low: height, high: height, since: fc.option(fc.integer({ min: 0, max: 3 })) });
const membersOf = (ranges: Unscanned[]) =>
  ranges.flatMap(({ low, high, since }) => Array.from({ length: high - low + 1 }, (_, i) => [low + i, since]));

describe("the unscanned heights", () => {
  it("agree with a table of every height, in as few ranges as can hold them", () => {
    fc.assert(
      fc.property(fc.array(change), (changes) => {
        let ranges: Unscanned[] = [];
        const table = new Map<number, number>();
        for (const { low, high, since } of changes) {
          ranges = since === null ? without(ranges, { low, high }) : withUnscanned(ranges, { low, high, since });
          for (let at = low; at <= high; at++) {
            if (since === null) table.delete(at);
            else table.set(at, Math.min(table.get(at) ?? since, since));
          }
        }
        expect(membersOf(ranges)).to.deep.equal([...table].sort(([a], [b]) => a - b));
        expect(sizeOf(ranges)).to.equal(table.size);
        expect(ranges.length).to.equal([...table].filter(([at, since]) => table.get(at - 1) !== since).length);
      }),
      { seed: 1, numRuns: 300 },
    );
  });

  it("are gone through in a circle, either way", () => {
    const ranges = [
      { low: 2, high: 3 },
      { low: 7, high: 7 },
    ];
    expect([0, 2, 3, 7].map((at) => nextInCircle(ranges, at, 1))).to.deep.equal([2, 3, 7, 2]);
    expect([9, 7, 3, 2].map((at) => nextInCircle(ranges, at, -1))).to.deep.equal([7, 3, 2, 7]);
    expect(nextInCircle([], 0, 1)).to.equal(undefined);
  });
});
