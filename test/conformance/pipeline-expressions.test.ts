import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { PIPELINE_FUNCTION_NAMES } from '../../lib/pipeline/expression/functions/catalogue.ts';
import { resolveExpressions } from '../../lib/pipeline/expression/resolve.ts';
import { sharedPath } from '../support/shared.ts';

const lines = (file: string) => readFileSync(sharedPath('reference', file), 'utf8').trim().split('\n');
const examples = lines('pipeline-examples.jsonl').map((line) => JSON.parse(line));

it.each(examples.filter(({ suspect }) => !suspect))('$expr', ({ expr, expected, now }) => {
  expect(resolveExpressions(`@${expr}`, { now: () => Date.parse(now) })).toEqual(expected);
});

it('has every documented function', () => {
  expect(PIPELINE_FUNCTION_NAMES).toEqual(expect.arrayContaining(lines('pipeline-functions.txt')));
});
