// By induction. `describes` ties the packed word to the last eleven times in full: push keeps it true, and while it is
// true the readers give what the eleven would.
import { claim } from "../claim.ts";
import {
  all,
  any,
  atMost,
  below,
  distinct,
  equal,
  field,
  fits,
  implies,
  not,
  plus,
  range,
  type Term,
  type Word,
} from "../smt.ts";

const NEW_AGE = 5;

/** The tip's first. */
const WINDOW = ["t0", "t1", "t2", "t3", "t4", "t5", "t6", "t7", "t8", "t9", "t10"] as const;

const windowOf = (words: Record<(typeof WINDOW)[number], Term>): Term[] =>
  WINDOW.map((name) => field(words[name], 0, 32));

const lanesOf = (recent: Word): { age: Term; time: Term }[] =>
  range(6).map((i) => ({ age: field(recent, 37 * i, 5), time: field(recent, 37 * i + 5, 32) }));

/** Six distinct blocks of the eleven are in the lanes, sorted. */
function isWellFormed(recent: Word): Term {
  const lanes = lanesOf(recent);
  return all(
    fits(recent, 222),
    distinct(...lanes.map(({ age }) => age)),
    ...lanes.map(({ age }) => all(atMost(NEW_AGE, age), below(age, NEW_AGE + WINDOW.length))),
    ...lanes.slice(1).map(({ time }, i) => atMost(lanes[i]!.time, time)),
  );
}

/** The block at `depth` below the tip is in a lane with its `time`, or in none and no later than any that is. */
function accountsFor(recent: Word, time: Term, depth: Word | number): Term {
  const lanes = lanesOf(recent);
  const age = plus(NEW_AGE, depth);
  return all(
    ...lanes.map((lane) => implies(equal(lane.age, age), equal(lane.time, time))),
    any(atMost(time, lanes[0]!.time), ...lanes.map((lane) => equal(lane.age, age))),
  );
}

const describes = (recent: Word, times: readonly Term[]): Term =>
  all(isWellFormed(recent), ...times.map((time, depth) => accountsFor(recent, time, depth)));

const holdsTip = (recent: Word): Term => any(...lanesOf(recent).map(({ age }) => equal(age, NEW_AGE)));

const atMostFive = (facts: Term[]): Term =>
  `(bvule (bvadd ${facts.map((fact) => `(ite ${fact} #x1 #x0)`).join(" ")}) #x5)`;

/** No more than five of the eleven lie on either side of it. */
const isMedian = (median: Word, times: readonly Term[]): Term =>
  all(atMostFive(times.map((time) => below(time, median))), atMostFive(times.map((time) => below(median, time))));

/** A block that is earlier than the lowest lane is in no lane, and one that is later is in one of the five above. */
function sidesOfLowestLane(recent: Word, times: readonly Term[]): Term[] {
  const lanes = lanesOf(recent);
  const lowest = lanes[0]!.time;
  const isIn = (some: typeof lanes, depth: number): Term => any(...some.map(({ age }) => equal(age, NEW_AGE + depth)));
  const inNoLane = times.map((_, depth) => not(isIn(lanes, depth)));
  const inUpperLane = times.map((_, depth) => isIn(lanes.slice(1), depth));
  return [
    ...times.map((time, depth) => implies(below(time, lowest), inNoLane[depth]!)),
    ...times.map((time, depth) => implies(below(lowest, time), inUpperLane[depth]!)),
    atMostFive(inNoLane),
    atMostFive(inUpperLane),
  ];
}

export const RECENT_TIMES_CLAIMS = [
  claim({
    says: "RecentTimes.push keeps the six latest of the last eleven times, for any time not below the median",
    harness: "Push",
    inputs: ["recent", "time"],
    // Any one of the ten blocks that stay in the window, and so each of them.
    ghosts: ["depth", "old"],
    assumes: ({ recent, time, depth, old }) =>
      all(
        isWellFormed(recent),
        all(below(depth, WINDOW.length - 1), accountsFor(recent, field(old, 0, 32), field(depth, 0, 4))),
        all(fits(time, 32), atMost(lanesOf(recent)[0]!.time, time)),
      ),
    holds: ({ time, depth, old }, [pushed]) =>
      all(
        isWellFormed(pushed!),
        accountsFor(pushed!, field(old, 0, 32), plus(field(depth, 0, 4), 1)),
        all(accountsFor(pushed!, time, 0), holdsTip(pushed!)),
      ),
    fault: { library: "RecentTimes", from: "NEW_AGE = 5", to: "NEW_AGE = 4" },
  }),
  claim({
    says: "RecentTimes.median is the median of the eleven, and newest the tip's time",
    harness: "ReadTimes",
    inputs: ["recent"],
    ghosts: WINDOW,
    assumes: ({ recent, ...words }) => all(describes(recent, windowOf(words)), holdsTip(recent)),
    lemmas: ({ recent, ...words }) => sidesOfLowestLane(recent, windowOf(words)),
    holds: (words, [median, newest]) => all(isMedian(median!, windowOf(words)), equal(newest!, windowOf(words)[0]!)),
    fault: { library: "RecentTimes", from: "(recent) >> AGE_BITS)", to: "(recent) >> (AGE_BITS + LANE_BITS))" },
  }),
];
