import { expect, it } from 'vitest';
import { sameName } from '../../lib/core/names.ts';

it.each([
  ['UserId', 'userid', true],
  ['caf\u00e9', 'CAFE\u0301', true],
  ['\u212Aelvin', 'kelvin', true],
  ['cafe', 'cafe\u0301', false],
  ['a[', 'a{', false],
  ['id', 'ids', false],
  ['k10', 'k11', false],
])('names that differ only in case or composition are the same: %s and %s', (a, b, same) => {
  expect([sameName(a, b), sameName(b, a)]).toEqual([same, same]);
});
