import { objectAt } from '../../../core/json.ts';
import type { Arguments, Definitions } from './definition.ts';

function within<T>(args: Arguments, where: string, found: T | undefined): T {
  if (found === undefined) throw args.error(`has a value only in ${where}`);
  return found;
}

const TRIGGER = 'a trigger or the run that it started';

export const CONTEXT_FUNCTIONS: Definitions = {
  pipeline: [0, 0, (args, scope) => within(args, 'a pipeline', scope.pipeline)],
  variables: [1, 1, (args, scope) => within(args, 'a pipeline', scope.variable?.(args.text(0)))],
  activity: [1, 1, (args, scope) => within(args, 'a pipeline', scope.activity?.(args.text(0)))],
  item: [0, 0, (args, scope) => within(args, 'a ForEach or a Filter', scope.item)],
  dataset: [0, 0, (args, scope) => within(args, 'a dataset', scope.dataset)],
  linkedService: [0, 0, (args, scope) => within(args, 'a linked service', scope.linkedService)],
  trigger: [0, 0, (args, scope) => within(args, TRIGGER, scope.trigger)],
  triggerOutputs: [0, 0, (args, scope) => objectAt(within(args, TRIGGER, scope.trigger), 'outputs')],
  triggerBody: [0, 0, (args, scope) => objectAt(within(args, TRIGGER, scope.trigger), 'outputs', 'body')],
};
