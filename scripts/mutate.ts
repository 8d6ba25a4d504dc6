// Changes each guard in contracts/ in turn, and lists the changes that no test notices. See docs/trust/assurance.md.
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Command, InvalidArgumentError } from "commander";
import { hashFiles, ROOT } from "./lib/files.mjs";
import { mutantsOf, TestPicker, type Mutant } from "./guards/mutants.ts";
import { recordTests, TestRunner, type Outcome } from "./guards/test-runner.ts";
import { buildWorkspace } from "./guards/workspace.ts";

const SURVIVORS_FILE = "test/contracts/survivors.json";

/** A mutant that is listed as a survivor is tried on this many tests only: most are reached by the whole suite. */
const TESTS_FOR_A_LISTED_SURVIVOR = 5;

/** What a run leaves for the next. */
interface Progress {
  /** The hash of the sources that `tests` were recorded on. */
  sources: string;
  tests: Outcome[];
  /** For each mutant's name, the title of the test that noticed it. */
  noticedBy: Record<string, string>;
  /** The mutants that were noticed since the last run without `--resume` began. */
  done: string[];
}

function wholeNumber(text: string): number {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError("It must be a whole number, 1 or more.");
  return Number(text);
}

const command = new Command("npm run mutate --")
  .argument("[files...]", "only the contracts whose path contains one of these")
  .option("--resume", "skip the mutants that the last run saw noticed")
  .option("--jobs <n>", "mutants to try at once", wholeNumber, 1)
  .option("--tests <n>", "call a mutant a survivor after this many tests", wholeNumber)
  .parse();
const options = command.opts<{ resume?: boolean; jobs: number; tests?: number }>();
const isChosen = ({ file }: Mutant): boolean =>
  command.args.length === 0 || command.args.some((part) => file.includes(part));

const reasons = JSON.parse(readFileSync(join(ROOT, SURVIVORS_FILE), "utf8")) as Record<string, string>;
const sources = hashFiles(["contracts", "test/contracts", "test/support", "scripts/guards"]);
const { folder, sites } = buildWorkspace("mutation");
const all = mutantsOf(sites);
const chosen = all.filter(isChosen);
if (chosen.length === 0) command.error(`error: no contract with a guard matches ${command.args.join(", ")}`);

const progressFile = join(folder, "progress.json");
const progress: Progress = existsSync(progressFile)
  ? (JSON.parse(readFileSync(progressFile, "utf8")) as Progress)
  : { sources: "", tests: [], noticedBy: {}, done: [] };
const save = (): void => writeFileSync(progressFile, JSON.stringify(progress));
if (!options.resume) progress.done = [];
if (progress.sources !== sources) {
  Object.assign(progress, { sources, tests: await recordTests(folder) });
  save();
}

const picker = new TestPicker(all, progress.tests);
const failsAlone = new Set<string>();
let hung = 0;

const HANGS = "It hangs, or brings its process down.";

async function failureOf(runner: TestRunner, site: number, { title, ms }: Outcome): Promise<string | undefined> {
  const outcomes = await runner.run({ site, title }, 60_000 + 10 * ms);
  return outcomes ? outcomes.find(({ failure }) => failure)?.failure : HANGS;
}

/**
 * How a test fails with the mutant, if it passes without. That is checked each time: tests share a chain, and one that an
 * earlier mutant cut short may have left it in a state in which every test fails.
 */
async function failureDueTo(runner: TestRunner, mutant: Mutant, test: Outcome): Promise<string | undefined> {
  const failure = await failureOf(runner, mutant.id, test);
  if (!failure) return undefined;
  const control = await failureOf(runner, 0, test);
  if (!control) return failure;

  console.error(`Trying again on a new chain: ${test.title}\n  ${control}`);
  runner.stop();
  if (await failureOf(runner, 0, test)) {
    console.error(`Not counted, since it fails when it runs alone: ${test.title}`);
    failsAlone.add(test.title);
    return undefined;
  }
  return failureOf(runner, mutant.id, test).finally(() => runner.stop());
}

/** The first test that fails with the mutant and passes without it. */
async function findNoticer(runner: TestRunner, mutant: Mutant): Promise<string | undefined> {
  const limit = mutant.name in reasons ? TESTS_FOR_A_LISTED_SURVIVOR : options.tests;
  for (const test of picker.pick(mutant, progress.noticedBy).slice(0, limit)) {
    const failure = !failsAlone.has(test.title) && (await failureDueTo(runner, mutant, test));
    if (failure === HANGS) hung++;
    if (failure) return test.title;
  }
  return undefined;
}

const queue = chosen.filter(({ name }) => !progress.done.includes(name));
const survivors: Mutant[] = [];

async function work(): Promise<void> {
  const runner = new TestRunner(folder);
  for (let mutant = queue.shift(); mutant; mutant = queue.shift()) {
    const title = await findNoticer(runner, mutant);
    if (title === undefined) {
      survivors.push(mutant);
      if (!(mutant.name in reasons)) console.log(`${mutant.file}:${mutant.line} survives: ${mutant.name}`);
    } else {
      progress.noticedBy[mutant.name] = title;
      progress.done.push(mutant.name);
      save();
    }
    if (queue.length % 50 === 0) console.error(`${queue.length} mutants to go`);
  }
  runner.stop();
}

await Promise.all(Array.from({ length: options.jobs }, work));

const unexplained = survivors.filter(({ name }) => !(name in reasons));
const possible = new Set([...survivors, ...all.filter((mutant) => !isChosen(mutant))].map(({ name }) => name));
const stale = Object.keys(reasons).filter((name) => !possible.has(name));
for (const name of stale) console.log(`${SURVIVORS_FILE} lists a mutant that is noticed or gone: ${name}`);
console.log(
  `${chosen.length} mutants: ${chosen.length - survivors.length} noticed (${hung} by a test that hung), ` +
    `${survivors.length - unexplained.length} survive for a listed reason, ${unexplained.length} for none`,
);
if (unexplained.length + stale.length > 0) process.exitCode = 1;
