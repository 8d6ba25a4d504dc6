#!/usr/bin/env node
import { limitHeapGrowth } from "./heap.ts";
import { runProgram } from "./program.ts";

limitHeapGrowth();

// A reader that has seen enough, such as `head`, closes the pipe. That is no reason to stop half-way through a job.
for (const stream of [process.stdout, process.stderr]) {
  stream.on("error", (error: NodeJS.ErrnoException) => {
    if (error.code !== "EPIPE") throw error;
  });
}

process.exitCode = await runProgram(process.argv.slice(2), process);
