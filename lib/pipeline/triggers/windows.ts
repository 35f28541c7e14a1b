import { DateTime } from 'luxon';
import * as z from 'zod';
import { parseTimespan } from '../timespan.ts';
import { isoTime, list, named, parsed, whole } from './shapes.ts';

const SHORTEST_WINDOW_MINUTES = 5;
const MILLISECONDS = { Minute: 60_000, Hour: 3_600_000 };

const timespan = parsed(parseTimespan);
const size = timespan.refine((span) => span > 0, 'expected a positive time span').nullish();

const dependencyShape = z.discriminatedUnion('type', [
  z.object({
    type: z.literal('TumblingWindowTriggerDependencyReference'),
    referenceTrigger: z.object({ referenceName: z.string() }),
    offset: timespan.nullish(),
    size,
  }),
  z.object({
    type: z.literal('SelfDependencyTumblingWindowTriggerReference'),
    offset: timespan.refine((span) => span < 0, 'a dependency on itself needs a negative offset'),
    size,
  }),
]);

export const windowsShape = z
  .object({
    frequency: named(['Minute', 'Hour', 'Month']),
    interval: whole(1, 720_000),
    startTime: isoTime.transform(instantOf),
    endTime: isoTime.transform(instantOf).nullish(),
    delay: timespan.nullish(),
    maxConcurrency: whole(1, 50),
    retryPolicy: z
      .object({ count: whole(0, 999).default(0), intervalInSeconds: whole(30, 86_400).default(30) })
      .prefault({}),
    dependsOn: list(dependencyShape),
  })
  .refine(({ frequency, interval }) => frequency !== 'Minute' || interval >= SHORTEST_WINDOW_MINUTES, {
    path: ['interval'],
    message: `a window lasts at least ${SHORTEST_WINDOW_MINUTES} minutes`,
  });

export type Windows = z.infer<typeof windowsShape>;
export type Dependency = z.infer<typeof dependencyShape>;

/** From `start` up to, and not including, `end`, in milliseconds since 1970. */
export interface Span {
  readonly start: number;
  readonly end: number;
}

function instantOf(text: string): number {
  return DateTime.fromISO(text, { zone: 'utc' }).toMillis();
}

function boundary({ frequency, interval, startTime }: Windows, index: number): number {
  if (frequency !== 'Month') return startTime + index * interval * MILLISECONDS[frequency];
  return DateTime.fromMillis(startTime, { zone: 'utc' })
    .plus({ months: index * interval })
    .toMillis();
}

/** A trigger's windows that overlap a span, oldest first. */
export function* windowsIn(windows: Windows, { start, end }: Span): Generator<Span> {
  const { frequency, interval, startTime, endTime } = windows;
  const longest = interval * (frequency === 'Month' ? 31 * 24 * MILLISECONDS.Hour : MILLISECONDS[frequency]);
  for (let index = Math.max(0, Math.floor((start - startTime) / longest)); ; index++) {
    const window = { start: boundary(windows, index), end: boundary(windows, index + 1) };
    if (!(window.start < end && window.end <= (endTime ?? Infinity))) return;
    if (window.end > start) yield window;
  }
}

/** The windows that have closed and waited out their delay, oldest first. */
export function* dueWindows(windows: Windows, now: number): Generator<Span> {
  const end = now - (windows.delay ?? 0);
  for (const window of windowsIn(windows, { start: windows.startTime, end }))
    if (window.end <= end) yield window;
}

/** The stretch of time whose windows must have succeeded before a window runs. */
export function spanNeeded(window: Span, { offset, size }: Dependency): Span {
  const start = window.start + (offset ?? 0);
  return { start, end: start + (size ?? window.end - window.start) };
}
