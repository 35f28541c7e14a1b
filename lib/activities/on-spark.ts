import { Waiting } from '../cluster/waiting.ts';
import type { JsonObject } from '../core/json.ts';
import { type ActivityContext, Pending } from './activity-type.ts';

/** Has the orchestrator call the activity again while Spark is at work. */
export function whenSparkIsDone<T>(
  outcome: T | Waiting,
  outputOf: (done: T) => JsonObject,
): JsonObject | Pending {
  return outcome instanceof Waiting ? new Pending({}, outcome.seconds) : outputOf(outcome);
}

export async function stopSpark(_: JsonObject, { job }: ActivityContext): Promise<void> {
  await (await import('../cluster/driver.ts')).stopApplication(job);
}
