// V8's flags affect the whole process, so only the command line sets any.
import { setFlagsFromString } from "node:v8";

/** Little is kept, but encoding and signing a batch leaves much garbage, and V8 answers by growing its heap some 100 MB. */
export function limitHeapGrowth(): void {
  setFlagsFromString("--semi-space-growth-factor=1");
  setFlagsFromString("--heap-growing-percent=30");
}

/** For a process that runs for months and mostly waits. A command that ends is better off fast. */
export function preferSmallToFast(): void {
  setFlagsFromString("--optimize-for-size");
}
