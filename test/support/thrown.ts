import { expect } from "chai";

/** What `task` throws. It must. */
export function thrownBy(task: () => unknown) {
  try {
    task();
  } catch (error) {
    return error;
  }
  expect.fail("nothing was thrown");
}

/** What `promise` rejects with. It must. */
export const rejectionOf = (promise: Promise<unknown>) =>
  promise.then(
    () => expect.fail("it was not rejected"),
    (error) => error,
  );

/** Asserts a refusal by the contract error's name and values. */
export function expectRule(task: () => unknown, errorName: string, ...args: unknown[]) {
  const error = thrownBy(task);
  expect([error.errorName, error.args], error.message).to.deep.equal([errorName, args]);
}
