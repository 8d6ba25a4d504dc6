import { type Budget, createBudget } from "./budget.ts";
import type { PaymentsContext } from "./context.ts";
import { type Courier, type CourierParts, createCourier } from "./courier.ts";
import { createEvidence, type Evidence } from "./evidence.ts";
import { createFollower, type Follower } from "./follow.ts";
import { createProofs, type Proofs } from "./proofs.ts";
import { createReceivers } from "./receivers.ts";
import { createSearch } from "./search.ts";

export interface Deliveries {
  proofs: Proofs;
  evidence: Evidence;
  budget: Budget;
  courier: Courier;
  follower: Follower;
}

/** Puts together the parts that deliver payments, for `run` and for `retry`. */
export function createDeliveries(context: PaymentsContext, onSetback: CourierParts["onSetback"]): Deliveries {
  const receivers = createReceivers(context.client, context.relay.address);
  const proofs = createProofs(context);
  const budget = createBudget(context);
  const evidence = createEvidence(context, createSearch(context, receivers), budget);
  return {
    proofs,
    evidence,
    budget,
    courier: createCourier(context, { proofs, evidence, budget, onSetback }),
    follower: createFollower(context, { evidence, proofs, receivers }),
  };
}
