import * as z from 'zod';
import { InvalidError } from '../core/errors.ts';
import { arrayAt, type JsonObject, type JsonPath, objectAt, textAt, valueAt } from '../core/json.ts';
import { didYouMean, foldName, sameName } from '../core/names.ts';
import type { Artifact } from '../workspace/artifact.ts';
import { type Config, settingFor } from '../workspace/config.ts';
import { parseShape } from '../workspace/shape.ts';
import { dependencyOrder } from './dependencies.ts';
import { expressionsIn } from './expression/resolve.ts';
import {
  type Activity,
  allActivities,
  type Body,
  CONTROL_TYPES,
  DEPENDENCY_CONDITIONS,
  type Declaration,
  inputsOf,
  type Pipeline,
} from './model.ts';
import { typedValue, valueType } from './parameters.ts';

/** Synapse allows 120. */
const MAX_ACTIVITIES = 1000;

const BODY_KEYS: Readonly<Record<string, readonly string[]>> = {
  ForEach: ['activities'],
  Until: ['activities'],
  IfCondition: ['ifTrueActivities', 'ifFalseActivities'],
  Switch: ['cases', 'defaultActivities'],
};

/** These types keep their timeout in `typeProperties`. */
const OWN_TIMEOUTS: Readonly<Record<string, string>> = {
  Until: '7.00:00:00',
  Validation: '0.12:00:00',
  WebHook: '00:10:00',
};

function oneOf<const Names extends readonly [string, ...string[]]>(names: Names) {
  const respell = (given: unknown): unknown => names.find((name) => sameName(name, String(given))) ?? given;
  return z.preprocess(respell, z.enum(names));
}

const list = z.array(z.unknown()).nullish();
const declarations = z.record(z.string(), z.object({ type: z.string() })).nullish();

const pipelineShape = z.object({
  activities: list,
  parameters: declarations,
  variables: declarations,
  concurrency: z.int().positive().nullish(),
});

const activityShape = z.object({
  name: z.string().min(1),
  type: z.string(),
  state: oneOf(['Active', 'Inactive']).nullish(),
  onInactiveMarkAs: oneOf(['Succeeded', 'Failed', 'Skipped']).nullish(),
  dependsOn: z
    .array(
      z.object({ activity: z.string(), dependencyConditions: z.array(oneOf(DEPENDENCY_CONDITIONS)).min(1) }),
    )
    .nullish(),
  policy: z.object({ secureInput: z.boolean().nullish(), secureOutput: z.boolean().nullish() }).nullish(),
  typeProperties: z
    .object({
      activities: list,
      ifTrueActivities: list,
      ifFalseActivities: list,
      cases: list,
      defaultActivities: list,
    })
    .nullish(),
});

/** What myelin.json says of one activity. */
export function activitySettings(
  config: Config,
  pipeline: string,
  activity: string,
): Config['activities'][string] {
  return settingFor(config.activities, `${pipeline}/${activity}`) ?? {};
}

/** Reads a pipeline's structure. Fails at the first fault in it: a wrong shape, name or dependency. */
export function readPipeline(artifact: Artifact, config: Config): Pipeline {
  const { concurrency } = parseShape(pipelineShape, artifact.properties, artifact.locate);
  const activities = readActivities(artifact, config, ['activities']);
  const names = new Set<string>();
  for (const { name, path } of allActivities(activities)) {
    if (names.has(foldName(name))) {
      throw new InvalidError('DuplicateActivity', `Two activities are named '${name}'.`, {
        at: artifact.locate(...path, 'name'),
      });
    }
    names.add(foldName(name));
  }
  return {
    name: artifact.name,
    parameters: readDeclarations(artifact, 'parameters'),
    variables: readDeclarations(artifact, 'variables'),
    concurrency: concurrency ?? undefined,
    activities,
  };
}

/** The parameters or variables of a pipeline, or a factory's global parameters. */
export function readDeclarations(artifact: Artifact, key: string, valueKey = 'defaultValue'): Declaration[] {
  return Object.entries(objectAt(artifact.properties, key)).map(([name, json]) => {
    try {
      const type = valueType(textAt(json, 'type') ?? '');
      const given = valueAt(json, valueKey) ?? null;
      const isBlank = given === null || (given === '' && !type.endsWith('String'));
      return isBlank ? { name, type } : { name, type, defaultValue: typedValue({ name, type }, given) };
    } catch (error) {
      if (error instanceof InvalidError) error.at = artifact.locate(key, name);
      throw error;
    }
  });
}

function readActivities(artifact: Artifact, config: Config, path: JsonPath): Activity[] {
  const items = arrayAt(artifact.properties, ...path);
  if (items.length > MAX_ACTIVITIES) {
    throw new InvalidError('TooManyActivities', `A list holds at most ${MAX_ACTIVITIES} activities.`, {
      at: artifact.locate(...path),
    });
  }
  const written = items.map((_, index) => readActivity(artifact, config, [...path, index]));
  const activities = written.map((activity) => withExactDependencies(artifact, activity, written));
  const { cycle } = dependencyOrder(activities);
  if (!cycle) return activities;
  const chain = [...cycle, ...cycle.slice(0, 1)].map(({ name }) => `'${name}'`).join(' waits for ');
  throw new InvalidError('DependencyCycle', `The dependencies form a cycle: ${chain}.`, {
    at: artifact.locate(...(cycle[0]?.path ?? path), 'dependsOn'),
  });
}

function withExactDependencies(
  artifact: Artifact,
  activity: Activity,
  siblings: readonly Activity[],
): Activity {
  const dependsOn = activity.dependsOn.map((dependency, index) => {
    const target = siblings.find(({ name }) => sameName(name, dependency.activity));
    if (target) return { ...dependency, activity: target.name };
    const suggestion = didYouMean(
      dependency.activity,
      siblings.map(({ name }) => name),
    );
    throw new InvalidError(
      'UnknownActivity',
      `'${activity.name}' depends on '${dependency.activity}', and no activity beside it has that name.${suggestion}`,
      { at: artifact.locate(...activity.path, 'dependsOn', index, 'activity') },
    );
  });
  return { ...activity, dependsOn };
}

function readActivity(artifact: Artifact, config: Config, path: JsonPath): Activity {
  const shape = parseShape(activityShape, valueAt(artifact.properties, ...path), (...inner) =>
    artifact.locate(...path, ...inner),
  );
  const { name, type } = shape;
  const json = objectAt(artifact.properties, ...path);
  const typeProperties = objectAt(json, 'typeProperties');
  const isInactive = shape.state === 'Inactive';
  const hasStandIn = activitySettings(config, artifact.name, name).output !== undefined;
  const control = hasStandIn ? undefined : CONTROL_TYPES.find((candidate) => candidate === type);
  const bodyKeys = Object.hasOwn(BODY_KEYS, type) ? (BODY_KEYS[type] ?? []) : [];
  const isWork = !isInactive && !control && bodyKeys.length === 0;
  const settings = Object.entries(control && !isInactive ? typeProperties : {}).filter(
    ([key]) => !bodyKeys.includes(key),
  );
  return {
    name,
    type,
    control,
    hasStandIn,
    path,
    dependsOn: shape.dependsOn ?? [],
    inactiveAs: isInactive ? (shape.onInactiveMarkAs ?? 'Succeeded') : undefined,
    policy: isInactive ? {} : policyOf(type, json),
    secureInput: shape.policy?.secureInput ?? false,
    secureOutput: shape.policy?.secureOutput ?? false,
    settings: Object.fromEntries(settings.filter(([key]) => key !== 'timeout')),
    bodies: control && !isInactive ? bodyKeys.flatMap((key) => readBodies(artifact, config, path, key)) : [],
    expressions: isWork ? expressionsIn(inputsOf(json)).map(({ text }) => text) : [],
  };
}

function policyOf(type: string, json: JsonObject): JsonObject {
  const policy = objectAt(json, 'policy');
  const ownDefault = Object.hasOwn(OWN_TIMEOUTS, type) ? OWN_TIMEOUTS[type] : undefined;
  return ownDefault
    ? { ...policy, timeout: valueAt(json, 'typeProperties', 'timeout') || ownDefault }
    : policy;
}

function readBodies(artifact: Artifact, config: Config, activityPath: JsonPath, key: string): Body[] {
  const path = [...activityPath, 'typeProperties', key];
  if (key !== 'cases') return [{ key, activities: readActivities(artifact, config, path) }];
  return arrayAt(artifact.properties, ...path).map((item, index) => ({
    key,
    value: String(valueAt(item, 'value') ?? ''),
    activities: readActivities(artifact, config, [...path, index, 'activities']),
  }));
}
