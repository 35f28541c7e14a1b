import { MyelinError } from '../../core/errors.ts';
import { isJsonObject, type Json, type JsonObject, type JsonPath } from '../../core/json.ts';
import { evaluateTemplate } from './evaluate.ts';
import { findFunction } from './functions/catalogue.ts';
import { isTemplate, nodesOf, parseTemplate } from './parser.ts';
import type { Scope } from './scope.ts';
import { toExactJson } from './values.ts';

/** Studio saves dynamic content as `{ "value": "@...", "type": "Expression" }`. */
export function unwrapExpression(json: Json): Json {
  const isWrapper = isJsonObject(json) && json.type === 'Expression' && json.value !== undefined;
  return isWrapper ? unwrapExpression(json.value ?? null) : json;
}

/** A copy of a document with each string that holds expressions replaced, in document order. */
export function mapExpressions(
  json: Json,
  replace: (text: string, path: JsonPath) => Json,
  path: JsonPath = [],
): Json {
  const value = unwrapExpression(json);
  if (typeof value === 'string') return isTemplate(value) ? replace(value, path) : value;
  if (Array.isArray(value))
    return value.map((item, index) => mapExpressions(item, replace, [...path, index]));
  if (!isJsonObject(value)) return value;
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [key, mapExpressions(item, replace, [...path, key])]),
  );
}

export function expressionsIn(json: Json): { text: string; path: JsonPath }[] {
  const found: { text: string; path: JsonPath }[] = [];
  mapExpressions(json, (text, path) => found.push({ text, path }));
  return found;
}

/** Evaluates every expression in a document. The results are data: an `@` in them is never evaluated again. */
export function resolveExpressions(json: JsonObject, scope: Scope): JsonObject;
export function resolveExpressions(json: Json, scope: Scope): Json;
export function resolveExpressions(json: Json, scope: Scope): Json {
  return mapExpressions(json, (text) => toExactJson(evaluateTemplate(text, scope)));
}

/** Whether any part of a document is known only when it runs. */
export function isDynamic(json: Json | undefined): boolean {
  return json !== undefined && expressionsIn(json).length > 0;
}

/** Reports each expression with bad syntax, an unknown function or a wrong number of arguments. */
export function checkExpressions(json: Json, report: (error: MyelinError, path: JsonPath) => void): void {
  for (const { text, path } of expressionsIn(json)) {
    try {
      for (const node of nodesOf(parseTemplate(text))) {
        if (node.kind === 'call') findFunction(node.name, node.args.length);
      }
    } catch (error) {
      if (!(error instanceof MyelinError)) throw error;
      report(error, path);
    }
  }
}
