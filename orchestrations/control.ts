import { InvalidError } from '../lib/core/errors.ts';
import { type Json, type JsonObject, objectAt, textAt, valueAt } from '../lib/core/json.ts';
import { isDynamic, resolveExpressions } from '../lib/pipeline/expression/resolve.ts';
import { toJson, toText } from '../lib/pipeline/expression/values.ts';
import type { Body, ControlType } from '../lib/pipeline/model.ts';
import type { Outcome, RunEnding } from '../lib/pipeline/protocol.ts';
import { activityError } from '../lib/pipeline/records.ts';
import { returnValueOf } from '../lib/pipeline/return-value.ts';
import { countSetting, flagSetting } from '../lib/pipeline/settings.ts';
import type { Attempt } from './attempt.ts';
import { asCondition, asItems, containerOutcome, forEach, until } from './loops.ts';
import type { Flow } from './scheduler.ts';

/** How long a recursive cancellation waits for a child run to stop. */
const CHILD_STOP_MS = 60_000;

/** Runs a control activity. A MyelinError that it throws fails the activity. */
export const CONTROLS: Readonly<Record<ControlType, (attempt: Attempt) => Outcome | Flow<Outcome>>> = {
  AppendVariable: appendVariable,
  ExecutePipeline: executePipeline,
  Fail: fail,
  Filter: filter,
  ForEach: forEach,
  IfCondition: ifCondition,
  SetVariable: setVariable,
  Switch: switchCase,
  Until: until,
  Wait: wait,
};

/** A value that passes through a secure activity stays out of later records too. */
function keepSecret({ run, activity }: Attempt, value: Json): void {
  if (activity.secureInput || activity.secureOutput) run.secrets.add(value);
}

function setVariable(attempt: Attempt): Outcome {
  const { run, activity } = attempt;
  const name = textAt(activity.settings, 'variableName') ?? '';
  let value: Json;
  if (activity.settings.setSystemVariable === true) {
    const returned = returnValueOf(activity.settings.value ?? [], run.scope(attempt.frame));
    run.returnValue = { ...run.returnValue, ...returned };
    value = returned;
  } else
    value = run.variables.set(name, attempt.setting('value'), {
      isLiteral: !isDynamic(activity.settings.value),
    });
  keepSecret(attempt, value);
  attempt.begin({ variableName: name, value });
  return { status: 'Succeeded', output: { name, value } };
}

function appendVariable(attempt: Attempt): Outcome {
  const variableName = textAt(attempt.activity.settings, 'variableName') ?? '';
  const value = toJson(attempt.setting('value'));
  keepSecret(attempt, value);
  attempt.begin({ variableName, value });
  attempt.run.variables.append(variableName, value);
  return { status: 'Succeeded', output: {} };
}

function filter(attempt: Attempt): Outcome {
  const { run, frame, activity } = attempt;
  const items = asItems(attempt.setting('items'));
  attempt.begin({ ItemsCount: items.length });
  const scope = run.scope(frame);
  const kept = items.filter((item) =>
    asCondition(resolveExpressions(activity.settings.condition ?? null, { ...scope, item })),
  );
  return {
    status: 'Succeeded',
    output: { ItemsCount: items.length, FilteredItemsCount: kept.length, Value: kept },
  };
}

function fail(attempt: Attempt): Outcome {
  const [message, errorCode] = [toText(attempt.setting('message')), toText(attempt.setting('errorCode'))];
  attempt.begin({ message, errorCode });
  if (!message.trim() || !errorCode.trim()) {
    throw new InvalidError(
      'ErrorCodeNotString',
      'A Fail activity needs a message and an error code that are not empty.',
    );
  }
  return {
    status: 'Failed',
    output: { message, errorCode },
    error: activityError(attempt.activity.name, errorCode, message),
  };
}

function* wait(attempt: Attempt): Flow<Outcome> {
  const { run, frame } = attempt;
  const waitTimeInSeconds = countSetting('waitTimeInSeconds', toJson(attempt.setting('waitTimeInSeconds')));
  const end = run.scheduler.now + waitTimeInSeconds * 1000;
  attempt.begin({ waitTimeInSeconds });
  yield* run.sleep(frame, waitTimeInSeconds * 1000);
  return { status: run.scheduler.now >= end ? 'Succeeded' : 'Cancelled', output: {} };
}

function* branch(attempt: Attempt, input: JsonObject, body: Body | undefined): Flow<Outcome> {
  attempt.begin(input);
  return containerOutcome(
    attempt.activity,
    yield* attempt.run.runList(attempt.innerFrame, body?.activities ?? []),
  );
}

function ifCondition(attempt: Attempt): Flow<Outcome> {
  const expression = asCondition(attempt.setting('expression'));
  const wanted = expression ? 'ifTrueActivities' : 'ifFalseActivities';
  return branch(
    attempt,
    { expression },
    attempt.activity.bodies.find(({ key }) => key === wanted),
  );
}

function switchCase(attempt: Attempt): Flow<Outcome> {
  const on = toText(attempt.setting('on'));
  const { bodies } = attempt.activity;
  return branch(
    attempt,
    { on },
    bodies.find(({ value }) => value === on) ?? bodies.find(({ key }) => key === 'defaultActivities'),
  );
}

/** The child is an orchestration of its own, not a sub-orchestration: it may outlive this run. */
function* executePipeline(attempt: Attempt): Flow<Outcome> {
  const { run, frame, activity } = attempt;
  const { connection, scheduler } = run;
  const input = resolveExpressions(activity.settings, run.scope(frame));
  const pipelineName = toText(valueAt(input, 'pipeline', 'referenceName') ?? '');
  const parameters = objectAt(input, 'parameters');
  const waits = flagSetting('waitOnCompletion', input.waitOnCompletion ?? false);
  if (activity.secureInput) run.secrets.add(parameters);
  run.secrets.addSecureStrings(parameters);
  const runId = connection.newGuid();
  const output = { pipelineName, pipelineRunId: runId };
  attempt.begin(input, output);

  const settled = yield* connection.call('startChildRun', {
    parent: run.state.info,
    activityRun: attempt.entry.record,
    runId,
    pipelineName,
    parameters,
    secrets: run.secrets.list(),
    depth: run.state.depth + 1,
    mayReuse: frame.mayReuse,
    reportTo: waits ? { instanceId: connection.instanceId, key: runId } : undefined,
  });
  if (settled || !waits) return settled ?? { status: 'Succeeded', output, reused: false };

  let report = yield* scheduler.receive(runId, frame.deadline ?? Number.POSITIVE_INFINITY);
  if (!report && scheduler.cancellation?.recursive)
    report = yield* scheduler.receive(runId, scheduler.now + CHILD_STOP_MS, () => false);
  if (!report || scheduler.cancellation) return { status: 'Cancelled', output };
  const { status, error, returnValue, secrets = [] } = report as RunEnding;
  run.secrets.merge(secrets);
  const ended = { output: { ...output, pipelineReturnValue: returnValue ?? {} }, reused: false };
  if (status === 'Succeeded') return { status, ...ended };
  const message = error?.message ?? `The run of '${pipelineName}' was cancelled.`;
  return {
    status: 'Failed',
    ...ended,
    error: activityError(activity.name, error?.errorCode ?? 'Cancelled', message),
  };
}
