/** Maps `items` with at most `width` tasks under way, started in order. After one fails, no more are started. */
export async function mapPooled<Item, Result>(
  items: readonly Item[],
  width: number,
  task: (item: Item) => Promise<Result>,
): Promise<Result[]> {
  const results: Result[] = [];
  const queue = items.entries();
  let hasFailed = false;
  async function work(): Promise<void> {
    try {
      for (const [index, item] of queue) if (!hasFailed) results[index] = await task(item);
    } catch (error) {
      hasFailed = true;
      throw error;
    }
  }
  await Promise.all(Array.from({ length: Math.min(width, items.length) }, work));
  return results;
}
