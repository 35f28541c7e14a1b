import { InvalidError } from '../core/errors.ts';

const TIMESPAN = /^(-)?(?:(\d{1,8})[.:])?(\d{1,2}):(\d{1,2}):(\d{1,2}(?:\.\d{1,7})?)$/;

/** The milliseconds in a .NET TimeSpan such as "0.12:00:00" or "00:10:00". */
export function parseTimespan(text: string): number {
  const match = TIMESPAN.exec(text.trim());
  if (!match) {
    throw new InvalidError(
      'InvalidTimespan',
      `'${text}' is not a time span. Write days.hh:mm:ss, as in 0.12:00:00.`,
    );
  }
  const [, minus, days = 0, hours, minutes, seconds] = match;
  const total = ((Number(days) * 24 + Number(hours)) * 60 + Number(minutes)) * 60 + Number(seconds);
  return Math.round(total * (minus ? -1000 : 1000));
}
