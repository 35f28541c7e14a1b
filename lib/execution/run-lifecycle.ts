import type { DurableClient } from 'durable-functions';
import { ACTIVITY_TYPE_NAMES, loadActivityType } from '../activities/registry.ts';
import { InvalidError, MyelinError, present } from '../core/errors.ts';
import { isJsonObject, textAt } from '../core/json.ts';
import { allActivities, type Pipeline } from '../pipeline/model.ts';
import { bindParameters } from '../pipeline/parameters.ts';
import {
  type Calls,
  type ChildRequest,
  type Outcome,
  QUEUE_KEY,
  type RecordBatch,
  type RunEnding,
  type RunStart,
} from '../pipeline/protocol.ts';
import { endTimes, errorOf } from '../pipeline/records.ts';
import { Secrets } from '../pipeline/secrets.ts';
import { clock } from '../runs/clock.ts';
import { knownSecrets } from '../runs/secrets.ts';
import { runStore } from '../runs/store.ts';
import type { Runtime } from '../runtime/runtime.ts';
import { sendSignal } from './durable-client.ts';
import type { Invocation } from './invocation.ts';
import { launch } from './launch.ts';
import { planOfRun, queueOf } from './plans.ts';
import { earlierAttempt, hasWholeOutput } from './recovery.ts';

/** Ends a pipeline that calls itself without end. */
export const MAX_PIPELINE_DEPTH = 50;

export async function beginRun({ runtime }: Invocation, start: RunStart): Promise<Calls['beginRun'][1]> {
  const runs = runtime.service(runStore);
  const record = await runs.get(start.run.runId);
  if (!record || record.runEnd) return { wait: 'alreadyEnded' };
  const now = runtime.service(clock).now();
  // A recursive cancellation cannot find a child that is still being started.
  const { pipelineRunId: parentId } = start.invokedBy;
  const ofParent = parentId ? await runs.cancellation(parentId) : undefined;
  if (ofParent?.recursive) await runs.requestCancel(record, ofParent, now);
  const plan = await planOfRun(runtime, start.run);
  if ((await queueOf(runtime, plan)?.admit(record)) === false) return { wait: 'queued' };
  await Promise.all([
    runs.update({ ...record, status: 'InProgress', lastUpdated: new Date(now).toISOString() }),
    prepareActivities(runtime, plan.pipeline),
  ]);
  return { plan };
}

/** Lets each activity type that a pipeline uses begin its slow preparations. */
export async function prepareActivities(runtime: Runtime, pipeline: Pipeline): Promise<void> {
  const due = allActivities(pipeline.activities).filter(
    ({ inactiveAs, hasStandIn }) => !inactiveAs && !hasStandIn,
  );
  for (const type of ACTIVITY_TYPE_NAMES.filter((name) => due.some((activity) => activity.type === name))) {
    (await loadActivityType(type)).prepare?.(runtime);
  }
}

export async function recordActivities({ runtime, client }: Invocation, batch: RecordBatch): Promise<null> {
  const runs = runtime.service(runStore);
  const secrets = secretsWith(runtime, []);
  const open = { secureInput: false, secureOutput: false };
  const entries = batch.entries.map((entry) => ({ ...entry, record: secrets.redact(entry.record, open) }));
  if (entries.length > 0) await runs.recordBatch(batch.runId, batch.name, entries);
  for (const instanceId of batch.cancelInstances) {
    await sendSignal(client(), instanceId, { cancel: present(await runs.cancellation(batch.runId)) });
  }
  return null;
}

/** A run's own secrets, and those that this process has fetched. */
export function secretsWith(runtime: Runtime, ofRun: readonly string[]): Secrets {
  const secrets = new Secrets(ofRun);
  secrets.add([...runtime.service(knownSecrets)]);
  return secrets;
}

export async function startChildRun(
  { runtime, client }: Invocation,
  request: ChildRequest,
): Promise<Outcome | null> {
  const { parent, activityRun, runId, depth, reportTo, secrets } = request;
  const earlier =
    parent.recovery && request.mayReuse
      ? await earlierAttempt(runtime, parent.recovery, activityRun)
      : undefined;
  if (earlier?.status === 'Succeeded' && hasWholeOutput(earlier))
    return { status: 'Succeeded', output: earlier.output, reused: true };
  const earlierRunId = earlier?.status === 'Succeeded' ? undefined : textAt(earlier?.output, 'pipelineRunId');
  try {
    if (depth > MAX_PIPELINE_DEPTH)
      throw new InvalidError(
        'TooDeep',
        `Pipelines call each other more than ${MAX_PIPELINE_DEPTH} levels deep.`,
      );
    const plan = await planOfRun(runtime, { ...parent, pipelineName: request.pipelineName });
    await launch(runtime, client(), plan, {
      run: {
        ...parent,
        runId,
        pipelineName: plan.pipeline.name,
        recovery: earlierRunId ? { runId: earlierRunId } : undefined,
      },
      groupId: runId,
      parameters: bindParameters(plan.pipeline.parameters, request.parameters),
      secrets: secretsWith(runtime, secrets).list(),
      invokedBy: {
        id: activityRun.activityRunId,
        name: activityRun.activityName,
        invokedByType: 'PipelineActivity',
        pipelineName: parent.pipelineName,
        pipelineRunId: parent.runId,
      },
      triggerTime: activityRun.activityRunStart,
      depth,
      reportTo,
    });
    return null;
  } catch (error) {
    if (!(error instanceof MyelinError)) throw error;
    return { status: 'Failed', output: {}, error: errorOf(activityRun.activityName, error) };
  }
}

export async function endRun(
  { runtime, client }: Invocation,
  { start, ending }: Calls['endRun'][0],
): Promise<null> {
  await closeRun(runtime, client, start.run.runId, {
    ...ending,
    secrets: ending.secrets ?? [...start.secrets],
  });
  if (start.reportTo)
    await sendSignal(client(), start.reportTo.instanceId, { key: start.reportTo.key, message: ending });
  return null;
}

/** Records a run's end, and lets the next in its queue begin. */
export async function closeRun(
  runtime: Runtime,
  client: () => DurableClient,
  runId: string,
  ending: RunEnding,
): Promise<void> {
  const runs = runtime.service(runStore);
  const record = present(await runs.get(runId), 'the record of a run');
  // A run can end for want of its plan, and must still be closed.
  const queue = await planOfRun(runtime, record).then(
    (plan) => queueOf(runtime, plan),
    () => undefined,
  );
  await queue?.leave(record);
  if (!record.runEnd) {
    const secrets = secretsWith(runtime, ending.secrets ?? []);
    const returned = secrets.mask(ending.returnValue ?? null);
    const { end, durationInMs } = endTimes(record.runStart, runtime.service(clock).now());
    await runs.update({
      ...record,
      status: ending.status,
      message: secrets.maskText(ending.error?.message ?? ''),
      pipelineReturnValue: isJsonObject(returned) ? returned : {},
      runEnd: end,
      durationInMs,
      lastUpdated: end,
    });
  }
  for (const next of (await queue?.front()) ?? [])
    await sendSignal(client(), next, { key: QUEUE_KEY, message: null });
}
