import { present } from '../../core/errors.ts';
import { didYouMean } from '../../core/names.ts';
import { findFunction } from './functions/catalogue.ts';
import { Arguments } from './functions/definition.ts';
import { type Node, parseTemplate } from './parser.ts';
import type { Scope } from './scope.ts';
import { expressionError, isObject, property, toText, typeName, type Value } from './values.ts';

const PROPERTIES_LISTED = 20;

/** The value of a JSON string that may hold expressions. */
export function evaluateTemplate(text: string, scope: Scope): Value {
  return evaluate(parseTemplate(text), scope);
}

function evaluate(node: Node, scope: Scope): Value {
  switch (node.kind) {
    case 'literal':
      return node.value;
    case 'interpolation':
      return node.parts.map((part) => toText(evaluate(part, scope))).join('');
    case 'call': {
      const run = findFunction(node.name, node.args.length);
      const args = new Arguments(node.name, node.args.length, (index) =>
        evaluate(present(node.args[index]), scope),
      );
      const result = run(args, scope);
      scope.derived?.(result, args.evaluated);
      return result;
    }
    case 'access': {
      const target = evaluate(node.target, scope);
      let result = target;
      for (const { key, optional } of node.steps) result = select(result, evaluate(key, scope), optional);
      scope.derived?.(result, [target]);
      return result;
    }
  }
}

function select(target: Value, key: Value, optional: boolean): Value {
  if (target === null && optional) return null;
  if (Array.isArray(target) && typeof key === 'number') {
    const item = target[key];
    if (item !== undefined || optional) return item ?? null;
    throw expressionError(`The index ${key} is outside the array, which has ${target.length} items.`);
  }
  const name = toText(key);
  if (!isObject(target))
    throw expressionError(`Cannot select '${name}' from a value of type ${typeName(target)}.`);
  const found = property(target, name);
  if (found !== undefined || optional) return found ?? null;
  const names = Object.keys(target);
  const available =
    names.length > 0 ? ` Available properties are: ${names.slice(0, PROPERTIES_LISTED).join(', ')}.` : '';
  throw expressionError(`The property '${name}' doesn't exist.${didYouMean(name, names) || available}`);
}
