import { expect, test } from 'vitest';
import { describeError, InvalidError, locate } from '../../lib/core/errors.ts';

test.each([
  [{ line: 7 }, 'flow.json, script, line 7: No.'],
  [{ file: 'flow.json' }, 'flow.json, script, line 2: No.'],
  [{ file: 'dataset.json' }, 'dataset.json: No.'],
])('an error at %j takes the rest of its position only from the same file', (at, expected) => {
  const error = locate(new InvalidError('Wrong', 'No.', { at }), {
    file: 'flow.json',
    part: 'script',
    line: 2,
  });
  expect(describeError(error)).toBe(expected);
});
