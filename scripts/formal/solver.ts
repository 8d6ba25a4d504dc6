import { spawn } from "node:child_process";
import { createInterface } from "node:readline";
import { DECLARATIONS, type Term } from "./smt.ts";

const TIMEOUT_MS = 120_000;
const MAX_MEGABYTES = 2000;
/** Straight to the SAT solver, which is several times faster here than z3's default for uninterpreted functions. */
const CHECK = `(check-sat-using (then
  (! simplify :blast_distinct true) propagate-values solve-eqs simplify ackermannize_bv simplify bit-blast sat))`;
const END = "end-of-answer";

export interface Solver {
  /**
   * Values for `wanted` under which all of `script` holds, or `undefined` if there are none.
   * @throws if z3 gives any other answer, so that neither a time-out nor a mistake can pass for a proof.
   */
  solve(script: readonly string[], wanted?: readonly Term[]): Promise<bigint[] | undefined>;
  close(): void;
}

/** One z3 process, which takes one question at a time. */
export function startSolver(): Solver {
  const z3 = spawn("z3", ["-in", `-t:${TIMEOUT_MS}`, `-memory:${MAX_MEGABYTES}`], {
    stdio: ["pipe", "pipe", "inherit"],
  });
  const lines = createInterface(z3.stdout)[Symbol.asyncIterator]();
  // A z3 that is missing or has died shows by its silence, below.
  z3.on("error", () => undefined);
  z3.stdin.on("error", () => undefined);

  async function ask(commands: readonly string[]): Promise<string> {
    z3.stdin.write(`${commands.join("\n")}\n(echo "${END}")\n`);
    for (let answer = ""; ;) {
      const { value, done } = await lines.next();
      if (done) throw new Error("z3 does not answer. Is it installed and on the path?");
      if (value.includes(END)) return answer;
      answer += value;
    }
  }

  return {
    async solve(script, wanted = []) {
      const verdict = await ask(["(reset)", "(set-logic QF_UFBV)", ...DECLARATIONS, ...script, CHECK]);
      if (verdict === "unsat") return undefined;
      if (verdict !== "sat") throw new Error(`z3 says: ${verdict}`);

      const values = [];
      for (const word of wanted) values.push(BigInt(`0${(await ask([`(eval ${word} :completion true)`])).slice(1)}`));
      return values;
    },
    close: () => void z3.kill(),
  };
}
