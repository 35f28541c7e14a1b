import type { Json, JsonObject, JsonPath } from '../core/json.ts';

export const DEPENDENCY_CONDITIONS = ['Succeeded', 'Failed', 'Skipped', 'Completed'] as const;
export type DependencyCondition = (typeof DEPENDENCY_CONDITIONS)[number];

export interface Dependency {
  /** Spelt as that activity spells its own name. */
  readonly activity: string;
  readonly dependencyConditions: readonly DependencyCondition[];
}

/** The activities that an orchestrator runs itself. Every other type is work for an activity function. */
export const CONTROL_TYPES = [
  'AppendVariable',
  'ExecutePipeline',
  'Fail',
  'Filter',
  'ForEach',
  'IfCondition',
  'SetVariable',
  'Switch',
  'Until',
  'Wait',
] as const;
export type ControlType = (typeof CONTROL_TYPES)[number];

/** One list of inner activities. */
export interface Body {
  /** The key that holds the list, such as `ifTrueActivities`, or `cases` for a case of a Switch. */
  readonly key: string;
  /** The value that selects a case. */
  readonly value?: string;
  readonly activities: readonly Activity[];
}

/** The names that expressions read, folded. `*` stands for a name that is itself computed. */
export interface Reads {
  readonly activities: readonly string[];
  readonly variables: readonly string[];
  readonly parameters: readonly string[];
}

/** What an orchestrator needs to know of an activity. The bulk of a work activity's JSON stays in the workspace. */
export interface Activity {
  readonly name: string;
  readonly type: string;
  /** Absent for work, and for an activity that has a stand-in. */
  readonly control?: ControlType;
  readonly hasStandIn: boolean;
  /** Where the activity stands in the pipeline's `properties`. */
  readonly path: JsonPath;
  readonly dependsOn: readonly Dependency[];
  /** Set when the activity is deactivated: how its dependents see it. */
  readonly inactiveAs?: 'Succeeded' | 'Failed' | 'Skipped';
  /** `timeout`, `retry` and `retryIntervalInSeconds`, which may be expressions. */
  readonly policy: JsonObject;
  readonly secureInput: boolean;
  readonly secureOutput: boolean;
  /** A control activity's `typeProperties`, without its inner activities. */
  readonly settings: JsonObject;
  readonly bodies: readonly Body[];
  /** The expressions of a work activity's `inputsOf`, in document order. */
  readonly expressions: readonly string[];
}

export const VALUE_TYPES = ['String', 'Int', 'Float', 'Bool', 'Array', 'Object', 'SecureString'] as const;
export type ValueType = (typeof VALUE_TYPES)[number];

/** A parameter or a variable. */
export interface Declaration {
  readonly name: string;
  readonly type: ValueType;
  readonly defaultValue?: Json;
}

export interface Pipeline {
  readonly name: string;
  readonly parameters: readonly Declaration[];
  readonly variables: readonly Declaration[];
  /** The most runs at once. Later ones queue. */
  readonly concurrency?: number;
  readonly activities: readonly Activity[];
}

export function innerActivities(activity: Activity): Activity[] {
  return activity.bodies.flatMap((body) => allActivities(body.activities));
}

/** The activities of a list and all those inside them. */
export function allActivities(activities: readonly Activity[]): Activity[] {
  return activities.flatMap((activity) => [activity, ...innerActivities(activity)]);
}

/** The keys of an activity that describe it to the orchestrator or to people, and are no input to its work. */
const OUTER_KEYS = [
  'name',
  'type',
  'description',
  'dependsOn',
  'policy',
  'state',
  'onInactiveMarkAs',
  'userProperties',
];

/** The part of a work activity's JSON in which expressions are evaluated. */
export function inputsOf(activity: JsonObject): JsonObject {
  return Object.fromEntries(Object.entries(activity).filter(([key]) => !OUTER_KEYS.includes(key)));
}
