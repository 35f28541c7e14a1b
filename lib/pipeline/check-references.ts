import type { Diagnostics } from '../core/diagnostics.ts';
import { InvalidError } from '../core/errors.ts';
import { type JsonObject, objectAt } from '../core/json.ts';
import { didYouMean, sameName } from '../core/names.ts';
import type { Artifact } from '../workspace/artifact.ts';
import { ancestors } from './dependencies.ts';
import { nodesOf, parseTemplate } from './expression/parser.ts';
import { checkExpressions, expressionsIn } from './expression/resolve.ts';
import { type Activity, allActivities, inputsOf, type Pipeline } from './model.ts';
import { findDeclaration } from './parameters.ts';
import { ANY_NAME, type Reference, referencesIn } from './references.ts';

/** What the expressions of one activity can see. */
interface View {
  readonly activities: readonly Activity[];
  readonly hasItem: boolean;
}

/** An activity, and those inside it whose results outlast it. */
function withResults(activity: Activity): Activity[] {
  const inner = activity.control === 'ForEach' ? [] : activity.bodies.flatMap((body) => body.activities);
  return [activity, ...inner.flatMap(withResults)];
}

function* viewsOf(activities: readonly Activity[], outer: View): Generator<[Activity, View]> {
  for (const [activity, before] of ancestors(activities)) {
    const view = { ...outer, activities: [...outer.activities, ...[...before].flatMap(withResults)] };
    const ownInner = activity.control === 'Until' ? withResults(activity).slice(1) : [];
    yield [
      activity,
      {
        activities: [...view.activities, ...ownInner],
        hasItem: view.hasItem || activity.control === 'Filter',
      },
    ];
    for (const body of activity.bodies)
      yield* viewsOf(body.activities, { ...view, hasItem: view.hasItem || activity.control === 'ForEach' });
  }
}

/** Reports each expression in a pipeline that is faulty, or that names something it cannot see. */
export function checkReferences(
  artifact: Artifact,
  pipeline: Pipeline,
  globals: readonly string[],
  diagnostics: Diagnostics,
): void {
  const everyName = allActivities(pipeline.activities).map(({ name }) => name);

  function checkOne({ kind, name, guarded }: Reference, owner: Activity, view: View): void {
    if (name === ANY_NAME) return;
    if (kind === 'variables') findDeclaration(pipeline.variables, name, 'variable');
    if (kind === 'parameters' && !guarded) findDeclaration(pipeline.parameters, name, 'parameter');
    if (kind === 'globalParameters' && !guarded && !globals.some((other) => sameName(other, name))) {
      const advice = didYouMean(name, globals) || ' Give it under "globalParameters" in myelin.json.';
      throw new InvalidError('UnknownName', `There is no global parameter named '${name}'.${advice}`);
    }
    if (kind !== 'activities' || view.activities.some((other) => sameName(other.name, name))) return;
    const message = everyName.some((other) => sameName(other, name))
      ? `'${owner.name}' cannot read the activity '${name}', which does not come before it. Add a dependency.`
      : `The pipeline has no activity named '${name}'.${didYouMean(name, everyName)}`;
    throw new InvalidError('UnknownActivity', message);
  }

  for (const [activity, view] of viewsOf(pipeline.activities, { activities: [], hasItem: false })) {
    const document = evaluatedPart(artifact, activity);
    let isSound = true;
    checkExpressions(document, (error, path) => {
      isSound = false;
      diagnostics.report(error, artifact.locate(...activity.path, ...path));
    });
    for (const { text, path } of isSound ? expressionsIn(document) : []) {
      try {
        for (const reference of referencesIn(text)) checkOne(reference, activity, view);
        const readsItem = [...nodesOf(parseTemplate(text))].some(
          (node) => node.kind === 'call' && sameName(node.name, 'item'),
        );
        if (readsItem && !view.hasItem)
          throw new InvalidError('InvalidTemplate', 'item() has a value only in a ForEach or a Filter.');
      } catch (error) {
        diagnostics.report(error, artifact.locate(...activity.path, ...path));
      }
    }
  }
}

function evaluatedPart(artifact: Artifact, { path, settings, policy, expressions }: Activity): JsonObject {
  return {
    ...(expressions.length > 0
      ? inputsOf(objectAt(artifact.properties, ...path))
      : { typeProperties: settings }),
    policy,
  };
}
