import { UsageError } from "../common/errors.ts";

/** @throws UsageError unless a caller's `height` is a whole number, 0 or more. */
export function checkHeight(height: number): void {
  if (!Number.isSafeInteger(height) || height < 0) throw new UsageError(`${height} is not a block height`);
}
