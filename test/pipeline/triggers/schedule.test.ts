import { expect, test } from 'vitest';
import { occurrences, recurrenceShape } from '../../../lib/pipeline/triggers/schedule.ts';
import { triggerTime } from '../../../lib/pipeline/triggers/shapes.ts';
import { dueWindows, spanNeeded, windowsIn, windowsShape } from '../../../lib/pipeline/triggers/windows.ts';

const minuteOf = (time: number) => triggerTime(time).slice(5, 16).replace('T', ' ');
const utc = (text: string) => Date.parse(`${text}Z`);
const PACIFIC = 'Pacific Standard Time';

// Monday 1 January 2024, 12:25 UTC, unless a case says otherwise.
test.each<[string, object, string, string, string[]]>([
  [
    'counts from a start in the past',
    { frequency: 'Day', interval: 2, startTime: '2017-04-07T14:00:00Z' },
    '2017-04-08T13:00',
    '2017-04-14T00:00',
    ['04-09 14:00', '04-11 14:00', '04-13 14:00'],
  ],
  [
    'fires at a future start, and at the end time',
    { frequency: 'minute', interval: '15', endTime: '2024-01-01T12:55:00Z' },
    '2024-01-01T00:00',
    '2024-01-02T00:00',
    ['01-01 12:25', '01-01 12:40', '01-01 12:55'],
  ],
  [
    'crosses hours with minutes, no sooner than the start',
    { frequency: 'Day', schedule: { minutes: [15, 45], hours: [5, 17] } },
    '2024-01-01T00:00',
    '2024-01-02T06:00',
    ['01-01 17:15', '01-01 17:45', '01-02 05:15', '01-02 05:45'],
  ],
  [
    'takes missing minutes from the start',
    { frequency: 'Day', schedule: { hours: 5 } },
    '2024-01-01T00:00',
    '2024-01-03T00:00',
    ['01-02 05:25'],
  ],
  [
    'runs every hour when only minutes are given',
    { frequency: 'Day', schedule: { minutes: [15] } },
    '2024-01-02T22:00',
    '2024-01-03T01:00',
    ['01-02 22:15', '01-02 23:15', '01-03 00:15'],
  ],
  [
    'expands an hour into minutes',
    { frequency: 'Hour', interval: 2, schedule: { minutes: [0, 30] } },
    '2024-01-01T00:00',
    '2024-01-01T15:00',
    ['01-01 12:30', '01-01 14:00', '01-01 14:30'],
  ],
  [
    'skips weeks',
    { frequency: 'Week', interval: 2, schedule: { weekDays: ['tuesday', 'Thursday'] } },
    '2024-01-01T00:00',
    '2024-01-20T00:00',
    ['01-02 12:25', '01-04 12:25', '01-16 12:25', '01-18 12:25'],
  ],
  [
    'counts month days from either end',
    { frequency: 'Month', schedule: { minutes: [0], hours: [6], monthDays: [1, -1] } },
    '2024-01-01T00:00',
    '2024-03-02T00:00',
    ['01-31 06:00', '02-01 06:00', '02-29 06:00', '03-01 06:00'],
  ],
  [
    'skips months without a 31st',
    { frequency: 'Month', schedule: { monthDays: [31] } },
    '2024-01-01T00:00',
    '2024-05-01T00:00',
    ['01-31 12:25', '03-31 12:25'],
  ],
  [
    'finds the fifth Friday and the third from the end',
    {
      frequency: 'Month',
      schedule: {
        monthlyOccurrences: [
          { day: 'friday', occurrence: 5 },
          { day: 'friday', occurrence: -3 },
        ],
      },
    },
    '2024-02-01T00:00',
    '2024-04-01T00:00',
    ['02-09 12:25', '03-15 12:25', '03-29 12:25'],
  ],
  [
    'keeps a daily local time across daylight saving',
    { frequency: 'Day', startTime: '2024-01-01T08:00:00', timeZone: PACIFIC },
    '2024-03-09T00:00',
    '2024-03-11T00:00',
    ['03-09 16:00', '03-10 15:00'],
  ],
  [
    'keeps an hourly interval across daylight saving',
    { frequency: 'Hour', interval: 24, startTime: '2024-01-01T08:00:00', timeZone: PACIFIC },
    '2024-03-09T00:00',
    '2024-03-11T00:00',
    ['03-09 16:00', '03-10 16:00'],
  ],
  [
    'fires once in a skipped hour',
    { frequency: 'Day', startTime: '2024-01-01T02:30:00', timeZone: PACIFIC },
    '2024-03-10T00:00',
    '2024-03-12T00:00',
    ['03-10 10:30', '03-11 09:30'],
  ],
  [
    'fires once in a repeated hour',
    { frequency: 'Day', startTime: '2024-01-01T01:30:00', timeZone: PACIFIC },
    '2024-11-03T00:00',
    '2024-11-05T00:00',
    ['11-03 08:30', '11-04 09:30'],
  ],
])('a schedule %s', (_, settings, after, until, expected) => {
  const recurrence = recurrenceShape.parse({ startTime: '2024-01-01T12:25:00Z', ...settings });
  const all = occurrences(recurrence, utc(after), utc(until));
  expect(all.map(minuteOf)).toEqual(expected);
  // Asked about one instant at a time, as a timer asks, it gives each time once.
  for (const time of all) {
    expect([occurrences(recurrence, time - 1000, time), occurrences(recurrence, time, time + 1000)]).toEqual([
      [time],
      [],
    ]);
  }
});

const windows = (settings: object) =>
  windowsShape.parse({
    frequency: 'Hour',
    interval: 1,
    startTime: '2024-01-31T10:10:00Z',
    maxConcurrency: 1,
    ...settings,
  });
const starts = (spans: Iterable<{ start: number }>) => [...spans].map(({ start }) => minuteOf(start));

test('a window is due once it has closed and its delay has passed', () => {
  const now = utc('2024-01-31T12:15');
  expect(starts(dueWindows(windows({}), now))).toEqual(['01-31 10:10', '01-31 11:10']);
  expect(starts(dueWindows(windows({ delay: '00:10:00' }), now))).toEqual(['01-31 10:10']);
  expect(starts(dueWindows(windows({ endTime: '2024-01-31T11:10:00Z' }), now))).toEqual(['01-31 10:10']);
});

test('monthly windows keep to the day that they started on', () => {
  expect(starts(dueWindows(windows({ frequency: 'Month' }), utc('2024-05-01T00:00')))).toEqual([
    '01-31 10:10',
    '02-29 10:10',
    '03-31 10:10',
  ]);
});

test('a dependency needs every window that overlaps its offset and size', () => {
  const hourly = windows({
    dependsOn: [
      { type: 'SelfDependencyTumblingWindowTriggerReference', offset: '-02:30:00', size: '02:00:00' },
    ],
  });
  const window = { start: utc('2024-01-31T15:10'), end: utc('2024-01-31T16:10') };
  expect(starts(windowsIn(hourly, spanNeeded(window, hourly.dependsOn![0]!)))).toEqual([
    '01-31 12:10',
    '01-31 13:10',
    '01-31 14:10',
  ]);
});
