import { z } from "zod";
import { HEADER_FIELDS } from "../../evm/requests/fields.ts";
import type { RequestsInfo } from "../../evm/requests/get-requests-info.ts";
import type { TrackerProgress } from "../../evm/requests/tracker.ts";
import type { Runtime } from "../runtime.ts";
import { addressSchema, countSchema } from "../store/schemas.ts";

const decimal = z.string().regex(/^\d{1,78}$/);

const scan = z.object({
  contract: addressSchema,
  /** Tells a contract from its namesake on a development chain that was started again. */
  deployedAt: decimal,
  nextBlock: countSchema,
  open: z.array(
    z.object({ requester: addressSchema, height: countSchema, field: z.enum(HEADER_FIELDS), reward: decimal }),
  ),
});

const schema = z.object({ scan: scan.nullable() });

export interface ProgressStore {
  /** `undefined` if the file knows nothing of this contract. */
  readonly saved: TrackerProgress | undefined;
  save(progress: TrackerProgress | undefined): void;
}

/** The job's section of the state file. All of it can be read again from the chain. */
export function openProgressStore(runtime: Runtime, requests: RequestsInfo): ProgressStore {
  const section = runtime.openState<z.infer<typeof schema>>("requests", {
    version: 1,
    schema,
    initial: { scan: null },
  });
  const identity = { contract: requests.address, deployedAt: String(requests.deployedAt) };
  const found = section.value.scan;
  const own = found?.contract === identity.contract && found.deployedAt === identity.deployedAt ? found : undefined;
  let savedBlock = own?.nextBlock;

  return {
    saved: own && {
      nextBlock: own.nextBlock,
      requests: own.open.map((request) => ({ ...request, reward: BigInt(request.reward) })),
    },

    save(progress) {
      if (progress === undefined || progress.nextBlock === savedBlock) return;
      const open = progress.requests.map((request) => ({ ...request, reward: String(request.reward) }));
      section.value.scan = { ...identity, nextBlock: progress.nextBlock, open };
      section.save();
      savedBlock = progress.nextBlock;
    },
  };
}
