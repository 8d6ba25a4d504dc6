import type { Job, JobRunner } from "./job.ts";
import type { Store } from "./store/open.ts";

/** `job`, which needs a store, for a relayer that may have none yet. It starts in the first round that has one. */
export function onceStored(job: Job, findStore: () => Promise<Store | undefined>): Job {
  return {
    name: job.name,
    async start(runtime) {
      let runner: JobRunner | undefined;
      async function tryToStart(): Promise<void> {
        const store = await findStore();
        if (store !== undefined) runner = await job.start({ ...runtime, store });
      }

      await tryToStart();
      return (
        runner ?? {
          async beforeSync(round) {
            if (runner === undefined) await tryToStart();
            await runner?.beforeSync?.(round);
          },
          runRound: async (round) => runner?.runRound(round),
        }
      );
    },
  };
}
