import fc from 'fast-check';
import { expect, test } from 'vitest';
import { MyelinError } from '../../../lib/core/errors.ts';
import { occurrences } from '../../../lib/pipeline/triggers/schedule.ts';
import { parseTrigger } from '../../../lib/pipeline/triggers/trigger.ts';
import { dueWindows } from '../../../lib/pipeline/triggers/windows.ts';
import { Workspace } from '../../../lib/workspace/workspace.ts';

const startTime = '2024-01-01T00:00:00Z';
const NOW = Date.parse('2024-03-01T00:00:00Z');
const pipeline = { pipelineReference: { referenceName: 'p' }, parameters: { a: 1 } };
const SOUND = [
  {
    type: 'BlobEventsTrigger',
    pipelines: [pipeline],
    typeProperties: { blobPathEndsWith: '.csv', events: ['Microsoft.Storage.BlobCreated'] },
  },
  {
    type: 'ScheduleTrigger',
    typeProperties: {
      recurrence: {
        frequency: 'Month',
        interval: 1,
        startTime,
        timeZone: 'UTC',
        schedule: { hours: [1], monthlyOccurrences: [{ day: 'Friday', occurrence: 1 }] },
      },
    },
  },
  {
    type: 'TumblingWindowTrigger',
    pipeline,
    typeProperties: {
      frequency: 'Month',
      interval: 1,
      startTime,
      delay: '00:01:00',
      maxConcurrency: 1,
      dependsOn: [{ type: 'SelfDependencyTumblingWindowTriggerReference', offset: '-01:00:00' }],
    },
  },
];

/** The document with its nth value replaced. */
function mangled(document: object, position: number, replacement: unknown) {
  let count = 0;
  return JSON.stringify({ properties: document }, (_, value) => (count++ === position ? replacement : value));
}

test('a mangled trigger is refused with a diagnostic, or gives real times', () => {
  const extremes = fc.constantFrom(
    0,
    -1,
    720_000,
    1e21,
    '0000-01-01',
    '9999-12-31T23:59:59Z',
    '99999999.00:00:00',
    '__proto__',
  );
  const outcomes = new Set<string>();
  const property = fc.property(
    fc.constantFrom(...SOUND),
    fc.nat(20),
    fc.oneof(extremes, fc.jsonValue({ maxDepth: 2 })),
    (sound, position, value) => {
      try {
        const workspace = new Workspace([
          { file: 'trigger/t.json', kind: 'trigger', text: mangled(sound, position, value) },
        ]);
        const trigger = parseTrigger(workspace.get('trigger', 't'));
        if (trigger.type === 'ScheduleTrigger')
          expect(
            occurrences(trigger.settings.recurrence, NOW - 40 * 86_400_000, NOW).every(Number.isFinite),
          ).toBe(true);
        if (trigger.type === 'TumblingWindowTrigger')
          expect(dueWindows(trigger.settings, NOW).next().value?.end ?? 0).toBeLessThanOrEqual(NOW);
        outcomes.add('accepted');
      } catch (error) {
        if (!(error instanceof MyelinError)) throw error;
        outcomes.add('refused');
      }
    },
  );
  fc.assert(property, { seed: 5, numRuns: 400 });
  expect([...outcomes].sort()).toEqual(['accepted', 'refused']);
});
