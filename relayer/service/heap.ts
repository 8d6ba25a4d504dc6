import { setFlagsFromString } from "node:v8";

/**
 * On a machine with memory to spare, V8 lets garbage pile up to ten times the relayer's live heap before it collects.
 * A process that mostly waits is better off small. It affects the whole process, so only the command line calls it.
 */
export function keepHeapSmall(): void {
  setFlagsFromString("--semi-space-growth-factor=1");
  setFlagsFromString("--optimize-for-size");
}
