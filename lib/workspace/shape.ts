import type * as z from 'zod';
import { InvalidError, type Position } from '../core/errors.ts';
import type { JsonPath } from '../core/json.ts';
import { didYouMean } from '../core/names.ts';

/** Checks JSON against a schema. The error names the first wrong value, and its line if `locate` can tell. */
export function parseShape<T>(
  schema: z.ZodType<T>,
  value: unknown,
  locate?: (...path: JsonPath) => Position,
): T {
  const result = schema.safeParse(value, { reportInput: true });
  if (result.success) return result.data;
  const [issue] = result.error.issues;
  const path = (issue?.path ?? []).filter((step) => typeof step !== 'symbol');
  const name = path
    .map((step) => (typeof step === 'number' ? `[${step}]` : `.${step}`))
    .join('')
    .replace(/^\./, '');
  if (issue?.code === 'unrecognized_keys') {
    const [key = ''] = issue.keys;
    const known = path.length === 0 && 'shape' in schema ? Object.keys(schema.shape as object) : [];
    const message = `'${name ? `${name}.` : ''}${key}' is not a known setting.${didYouMean(key, known)}`;
    throw new InvalidError('InvalidShape', message, { at: locate?.(...path, key) });
  }
  const problem =
    issue?.input === undefined ? 'is missing' : `is wrong (${issue.message.replace(/^Invalid \w+: /, '')})`;
  throw new InvalidError('InvalidShape', `${name ? `'${name}'` : 'The value'} ${problem}.`, {
    at: locate?.(...path),
  });
}
