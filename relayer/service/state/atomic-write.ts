import { open, rename } from "node:fs/promises";
import { dirname } from "node:path";

/** After a crash or a power cut, `path` holds either all of `text` or what it held before. One writer at a time. */
export async function writeAtomically(path: string, text: string): Promise<void> {
  const draft = `${path}.tmp`;
  const file = await open(draft, "w");
  try {
    await file.writeFile(text);
    await file.sync();
  } finally {
    await file.close();
  }
  await rename(draft, path);

  // The rename is durable once its directory is. Windows cannot sync a directory, and needs no help.
  if (process.platform === "win32") return;
  const directory = await open(dirname(path), "r");
  try {
    await directory.sync();
  } finally {
    await directory.close();
  }
}
