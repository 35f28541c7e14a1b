import { InvalidError } from '../core/errors.ts';
import { isJsonObject, type Json, type JsonObject, textAt, valueAt } from '../core/json.ts';
import { resolveExpressions } from './expression/resolve.ts';
import type { Scope } from './expression/scope.ts';
import { typedValue, valueType } from './parameters.ts';

/** Reads what Studio saves for a pipeline's return value: a list of `{ key, value: { type, content } }`. */
export function returnValueOf(entries: Json, scope: Scope): JsonObject {
  if (!Array.isArray(entries)) {
    throw new InvalidError('BadRequest', 'A pipeline return value must be a list of keys and values.');
  }
  return Object.fromEntries(
    entries.map((entry) => {
      const key = textAt(entry, 'key') ?? '';
      return [key, contentOf(key, valueAt(entry, 'value') ?? null, scope)];
    }),
  );
}

function contentOf(name: string, typed: Json, scope: Scope): Json {
  if (!isJsonObject(typed) || typeof typed.type !== 'string') return resolveExpressions(typed, scope);
  const { type, content = typed.value ?? null } = typed;
  if (type === 'Null' || content === null) return null;
  if (type === 'Array' && Array.isArray(content)) return content.map((item) => contentOf(name, item, scope));
  if (type === 'Object' && Array.isArray(content)) return returnValueOf(content, scope);
  const value = resolveExpressions(content, scope);
  return type === 'Expression' ? value : typedValue({ name, type: valueType(type) }, value);
}
