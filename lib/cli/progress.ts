import type { ActivityRun, PipelineRun } from '../pipeline/records.ts';
import { runStore } from '../runs/store.ts';
import type { Runtime } from '../runtime/runtime.ts';
import { progress } from './command.ts';

/** Past this many iterations of a loop, only trouble and every so often a count are shown. */
const ITERATIONS_SHOWN = 10;
const COUNT_EVERY_MS = 2000;
const STATUS_WIDTH = 11;

export function formatDuration(milliseconds: number): string {
  const seconds = Math.round(milliseconds / 1000);
  return seconds < 60
    ? `${(milliseconds / 1000).toFixed(1)} s`
    : `${Math.floor(seconds / 60)} min ${seconds % 60} s`;
}

/** An activity run's name, with its iteration and attempt. */
export function activityLabel({ activityName, iteration, retryAttempt }: ActivityRun): string {
  return `${activityName}${iteration ? ` [${iteration.map((index) => index + 1).join('.')}]` : ''}${retryAttempt ? ` (retry ${retryAttempt})` : ''}`;
}

/** Prints a line on standard error as each run and activity of this process starts and ends, until the returned function is called. */
export function showProgress(runtime: Runtime): () => void {
  const shown = new Map<string, string>();
  const children = new Set<string>();
  let unshown = 0;
  let lastCount = Date.now();

  function isNews(id: string, status: string): boolean {
    const isNew = shown.get(id) !== status;
    shown.set(id, status);
    return isNew;
  }

  function onRun({ runId, pipelineName, status, invokedBy }: PipelineRun): void {
    if (invokedBy.pipelineRunId) children.add(runId);
    if (children.has(runId) || !isNews(runId, status)) return;
    if (status === 'InProgress') progress(`Running ${pipelineName} (run ${runId})`);
    if (status === 'Canceling') progress(`Cancelling ${pipelineName}`);
  }

  function onActivityRun(record: ActivityRun): void {
    const { status, durationInMs } = record;
    const isRoutine =
      status === 'InProgress' || status === 'Succeeded' || status === 'Skipped' || status === 'Inactive';
    if (isRoutine && record.iteration?.some((index) => index >= ITERATIONS_SHOWN)) {
      if (status !== 'InProgress') unshown++;
      if (Date.now() - lastCount < COUNT_EVERY_MS) return;
      lastCount = Date.now();
      progress(`  … ${unshown} more activity runs so far`);
    } else if (isNews(record.activityRunId, status)) {
      const name =
        (children.has(record.pipelineRunId) ? `${record.pipelineName}/` : '') + activityLabel(record);
      const note = record.standIn
        ? 'stand-in'
        : record.recoveryStatus === 'Reused'
          ? 'reused'
          : durationInMs && formatDuration(durationInMs);
      const cause =
        record.error.message && record.error.errorCode !== 'ActionFailed' ? `: ${record.error.message}` : '';
      progress(
        `  ${(status === 'InProgress' ? 'Started' : status).padEnd(STATUS_WIDTH)}${name}${note ? ` (${note})` : ''}${cause}`,
      );
    }
  }

  return runtime
    .service(runStore)
    .onChange((change) => ('run' in change ? onRun(change.run) : onActivityRun(change.activityRun)));
}
