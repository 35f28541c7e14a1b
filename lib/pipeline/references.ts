import { textAt } from '../core/json.ts';
import { foldName, sameName } from '../core/names.ts';
import { ancestors } from './dependencies.ts';
import { type Node, nodesOf, parseTemplate } from './expression/parser.ts';
import { expressionsIn } from './expression/resolve.ts';
import { type Activity, allActivities, innerActivities, type Pipeline, type Reads } from './model.ts';

/** A name that is computed, and so could be any. */
export const ANY_NAME = '*';

export interface Reference {
  readonly kind: keyof Reads | 'globalParameters';
  readonly name: string;
  /** The expression allows for there being no value. */
  readonly guarded: boolean;
}

const GUARDS = ['coalesce', 'empty', 'equals'];

const isCall = (node: Node, name: string): boolean => node.kind === 'call' && sameName(node.name, name);
const nameIn = (node: Node | undefined): string =>
  node?.kind === 'literal' && typeof node.value === 'string' ? node.value : ANY_NAME;

/** The activities, variables and parameters that an expression reads. */
export function referencesIn(text: string): Reference[] {
  const nodes = [...nodesOf(parseTemplate(text))];
  const tested = new Set(
    nodes.flatMap((node) => (node.kind === 'call' && GUARDS.includes(foldName(node.name)) ? node.args : [])),
  );
  const accessed = new Set(nodes.flatMap((node) => (node.kind === 'access' ? [node.target] : [])));
  return nodes.flatMap((node): Reference[] => {
    const guarded = tested.has(node);
    if (node.kind === 'call') {
      if (isCall(node, 'activity')) return [{ kind: 'activities', name: nameIn(node.args[0]), guarded }];
      if (isCall(node, 'variables')) return [{ kind: 'variables', name: nameIn(node.args[0]), guarded }];
      return isCall(node, 'pipeline') && !accessed.has(node)
        ? [{ kind: 'parameters', name: ANY_NAME, guarded }]
        : [];
    }
    if (node.kind !== 'access' || !isCall(node.target, 'pipeline')) return [];
    const [group, member] = node.steps;
    const groupName = nameIn(group?.key);
    if (groupName === ANY_NAME) return [{ kind: 'parameters', name: ANY_NAME, guarded }];
    const kind = (['parameters', 'globalParameters'] as const).find((candidate) =>
      sameName(candidate, groupName),
    );
    return kind ? [{ kind, name: nameIn(member?.key), guarded: guarded || (member?.optional ?? false) }] : [];
  });
}

function ownReferences({ settings, policy, expressions }: Activity): Reference[] {
  return [...expressionsIn([settings, policy]).map(({ text }) => text), ...expressions].flatMap(referencesIn);
}

export function readsOf(activities: readonly Activity[]): Reads {
  const references = activities.flatMap(ownReferences);
  const names = (wanted: keyof Reads): string[] => [
    ...new Set(references.filter(({ kind }) => kind === wanted).map(({ name }) => foldName(name))),
  ];
  return { activities: names('activities'), variables: names('variables'), parameters: names('parameters') };
}

export function isRead(names: readonly string[], name: string): boolean {
  return names.includes(ANY_NAME) || names.includes(foldName(name));
}

/** What the iterations of a loop read. A ForEach evaluates its own settings once, before them. */
export function loopReads(loop: Activity): Reads {
  return readsOf([...(loop.control === 'Until' ? [loop] : []), ...innerActivities(loop)]);
}

/** The parameters that have no default, and that the pipeline reads without allowing for that. */
export function requiredParameters({ parameters, activities }: Pipeline): string[] {
  const references = allActivities(activities)
    .flatMap(ownReferences)
    .filter(({ kind }) => kind === 'parameters');
  return parameters
    .filter(({ name, defaultValue }) => {
      const uses = references.filter((reference) => sameName(reference.name, name));
      return defaultValue === undefined && uses.length > 0 && !uses.some(({ guarded }) => guarded);
    })
    .map(({ name }) => name);
}

function variableUse(activity: Activity): { reads: readonly string[]; writes: string[] } {
  const all = allActivities([activity]);
  const writes = all.flatMap(({ settings }) => textAt(settings, 'variableName') ?? []);
  return { reads: readsOf(all).variables, writes };
}

/** The loops that talk to an activity running beside them through a variable, as a loop that waits for a flag does. */
export function loopsSharingVariables(activities: readonly Activity[]): string[] {
  const before = ancestors(activities);
  const uses = new Map(activities.map((activity) => [activity, variableUse(activity)]));
  const feeds = (from: Activity, to: Activity): boolean =>
    uses.get(from)?.writes.some((name) => isRead(uses.get(to)?.reads ?? [], name)) ?? false;
  const overlap = (a: Activity, b: Activity): boolean =>
    a !== b && !before.get(a)?.has(b) && !before.get(b)?.has(a);
  return activities.flatMap((activity) => {
    const shares = activities.some(
      (other) => overlap(activity, other) && (feeds(activity, other) || feeds(other, activity)),
    );
    if (!shares) return activity.bodies.flatMap((body) => loopsSharingVariables(body.activities));
    return allActivities([activity])
      .filter(({ bodies }) => bodies.length > 0)
      .map(({ name }) => name);
  });
}
