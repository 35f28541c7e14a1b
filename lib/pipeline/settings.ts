import { InvalidError } from '../core/errors.ts';
import type { Json, JsonObject } from '../core/json.ts';
import { toText } from './expression/values.ts';
import { typedValue } from './parameters.ts';
import { parseTimespan } from './timespan.ts';

export const MAX_FOR_EACH_ITEMS = 100_000;
const MAX_BATCH_COUNT = 50;
const DEFAULT_BATCH_COUNT = 20;
const DEFAULT_TIMEOUT = '0.12:00:00';
const DEFAULT_RETRY_SECONDS = 30;

export interface Policy {
  readonly timeoutMs: number;
  readonly retries: number;
  readonly retryIntervalMs: number;
}

/** A setting that counts something. Studio saves some as text. */
export function countSetting(name: string, value: Json): number {
  const count = Number(typedValue({ name, type: 'Int' }, value));
  if (count < 0) throw new InvalidError('BadRequest', `'${name}' cannot be negative.`);
  return count;
}

export function flagSetting(name: string, value: Json): boolean {
  return typedValue({ name, type: 'Bool' }, value) === true;
}

/** Reads an activity's policy, once its expressions are evaluated. */
export function readPolicy(policy: JsonObject): Policy {
  return {
    timeoutMs: parseTimespan(toText(policy.timeout || DEFAULT_TIMEOUT)),
    retries: countSetting('retry', policy.retry || 0),
    retryIntervalMs:
      countSetting('retryIntervalInSeconds', policy.retryIntervalInSeconds ?? DEFAULT_RETRY_SECONDS) * 1000,
  };
}

/** How many items a ForEach works on at once. */
export function laneCount({ isSequential, batchCount }: JsonObject): number {
  if (flagSetting('isSequential', isSequential ?? false)) return 1;
  const count = countSetting('batchCount', batchCount || DEFAULT_BATCH_COUNT);
  if (count >= 1 && count <= MAX_BATCH_COUNT) return count;
  throw new InvalidError('BadRequest', `'batchCount' must be from 1 to ${MAX_BATCH_COUNT}, not ${count}.`);
}
