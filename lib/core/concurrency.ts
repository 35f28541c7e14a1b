/** Maps in order with at most `limit` calls under way. After a failure it starts no more, and waits for the rest. */
export async function mapConcurrently<T, R>(
  items: readonly T[],
  limit: number,
  transform: (item: T, index: number) => Promise<R>,
): Promise<R[]> {
  const results: R[] = new Array(items.length);
  const queue = items.entries();
  const failures: unknown[] = [];
  const work = async (): Promise<void> => {
    for (const [index, item] of queue) {
      if (failures.length > 0) return;
      try {
        results[index] = await transform(item, index);
      } catch (error) {
        failures.push(error);
      }
    }
  };
  await Promise.all(Array.from({ length: Math.min(limit, items.length) }, work));
  if (failures.length > 0) throw failures[0];
  return results;
}

export type Limiter = <T>(work: () => Promise<T>, signal?: AbortSignal) => Promise<T>;

/** Lets at most `limit` pieces of work run at once. The rest wait their turn, or leave when their signal aborts. */
export function limiter(limit: number): Limiter {
  const waiting = new Set<() => void>();
  let running = 0;
  const turn = (signal?: AbortSignal): Promise<void> =>
    new Promise((resolve, reject) => {
      const leave = (): void => {
        waiting.delete(start);
        reject(signal?.reason);
      };
      const start = (): void => {
        waiting.delete(start);
        signal?.removeEventListener('abort', leave);
        running++;
        resolve();
      };
      if (running < limit) return start();
      waiting.add(start);
      signal?.addEventListener('abort', leave);
    });
  return async (work, signal) => {
    signal?.throwIfAborted();
    await turn(signal);
    try {
      return await work();
    } finally {
      running--;
      waiting.values().next().value?.();
    }
  };
}
