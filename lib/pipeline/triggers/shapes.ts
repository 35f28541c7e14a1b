import { DateTime } from 'luxon';
import * as z from 'zod';
import { MyelinError } from '../../core/errors.ts';

/** Studio saves some numbers as text. */
export const whole = (min: number, max: number) =>
  z.preprocess(
    (value) => (typeof value === 'string' && value.trim() ? Number(value) : value),
    z.int().min(min).max(max),
  );

/** One of some names, in any letter case. */
export const named = <const Name extends string>(names: readonly [Name, ...Name[]]) =>
  z.preprocess(
    (value) => names.find((name) => name.toLowerCase() === String(value).toLowerCase()) ?? value,
    z.enum(names),
  );

/** A list, or its one item alone. An empty list counts as absent. */
export const list = <Item extends z.ZodType>(item: Item) =>
  z.preprocess((value) => {
    const items = [value ?? []].flat();
    return items.length > 0 ? items : undefined;
  }, z.array(item).optional());

/** Text that a parser of Myelin's must accept. */
export const parsed = <T>(parse: (text: string) => T) =>
  z.string().transform((text, context) => {
    try {
      return parse(text);
    } catch (error) {
      if (!(error instanceof MyelinError)) throw error;
      context.issues.push({ code: 'custom', message: error.message.replace(/\.$/, ''), input: text });
      return z.NEVER;
    }
  });

export const isoTime = z
  .string()
  .refine(
    (text) => /^\d{4}-/.test(text) && DateTime.fromISO(text).isValid,
    'expected a time such as 2024-01-31T08:00:00Z',
  );

/** A time as triggers give it to expressions: UTC, with a fraction only if there is one. */
export function triggerTime(milliseconds: number): string {
  return new Date(milliseconds).toISOString().replace('.000Z', 'Z');
}
