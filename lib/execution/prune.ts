import { runStore } from '../runs/store.ts';
import { triggerRunStore } from '../runs/triggers/store.ts';
import type { Runtime } from '../runtime/runtime.ts';

/** Deletes the records of runs that ended before a time. Data, and runs under way, are left alone. */
export async function pruneRuns(
  runtime: Runtime,
  before: number,
): Promise<{ deleted: number; kept: number }> {
  const store = runtime.service(runStore);
  const runs = await store.all();
  const old = new Set(
    runs.filter(({ runEnd }) => runEnd !== null && Date.parse(runEnd) <= before).map(({ runId }) => runId),
  );
  if (old.size > 0) await store.remove(old);
  await runtime.service(triggerRunStore).prune(before);
  return { deleted: old.size, kept: runs.length - old.size };
}
