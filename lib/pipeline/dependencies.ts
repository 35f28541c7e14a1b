import { present } from '../core/errors.ts';
import type { Activity } from './model.ts';

/** How an activity ended, as its dependents see it. */
export type Ending = 'Succeeded' | 'Failed' | 'Skipped';

/** The conditions of one dependency are ORed, and the dependencies are ANDed. */
export function shouldRun({ dependsOn }: Activity, endingOf: (name: string) => Ending): boolean {
  return dependsOn.every(({ activity, dependencyConditions }) => {
    const ending = endingOf(activity);
    return dependencyConditions.some(
      (condition) => condition === ending || (condition === 'Completed' && ending !== 'Skipped'),
    );
  });
}

/**
 * The failures that fail a list of activities. Only activities that nothing depends on count, and a
 * skipped one passes the question to those that it depends on.
 */
export function unhandledFailures(
  activities: readonly Activity[],
  endingOf: (name: string) => Ending,
): string[] {
  const dependencies = new Map(
    activities.map(({ name, dependsOn }) => [name, dependsOn.map(({ activity }) => activity)]),
  );
  const inner = new Set([...dependencies.values()].flat());
  const deciding = new Set([...dependencies.keys()].filter((name) => !inner.has(name)));
  for (const name of deciding) {
    if (endingOf(name) === 'Skipped') for (const parent of dependencies.get(name) ?? []) deciding.add(parent);
  }
  return [...deciding].filter((name) => endingOf(name) === 'Failed');
}

/** The activities with each after those it depends on, or a cycle that prevents it. */
export function dependencyOrder(activities: readonly Activity[]): { order: Activity[]; cycle?: Activity[] } {
  const byName = new Map(activities.map((activity) => [activity.name, activity]));
  const order = new Set<Activity>();
  const visit = (activity: Activity, trail: readonly Activity[]): Activity[] | undefined => {
    if (order.has(activity)) return undefined;
    if (trail.includes(activity)) return trail.slice(trail.indexOf(activity));
    for (const dependency of activity.dependsOn) {
      const cycle = visit(present(byName.get(dependency.activity)), [...trail, activity]);
      if (cycle) return cycle;
    }
    order.add(activity);
    return undefined;
  };
  for (const activity of activities) {
    const cycle = visit(activity, []);
    if (cycle) return { order: [], cycle };
  }
  return { order: [...order] };
}

/** For each activity of a list, all those in it that end before it starts. */
export function ancestors(activities: readonly Activity[]): Map<Activity, Set<Activity>> {
  const byName = new Map(activities.map((activity) => [activity.name, activity]));
  const found = new Map<Activity, Set<Activity>>();
  for (const activity of dependencyOrder(activities).order) {
    const parents = activity.dependsOn.map((dependency) => present(byName.get(dependency.activity)));
    found.set(activity, new Set(parents.flatMap((parent) => [parent, ...(found.get(parent) ?? [])])));
  }
  return found;
}
