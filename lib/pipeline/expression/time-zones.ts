import { createRequire } from 'node:module';
import type * as Luxon from 'luxon';
import type * as WindowsIana from 'windows-iana';
import { InvalidError } from '../../core/errors.ts';
import { didYouMean, sameName } from '../../core/names.ts';

// Few pipelines convert time zones, and evaluation cannot wait for an import.
const load = createRequire(import.meta.url);

/** The IANA zone for a Windows name such as "Pacific Standard Time". */
export function ianaZone(windowsName: string): string {
  const { WINDOWS_TO_IANA_MAP }: typeof WindowsIana = load('windows-iana');
  const zones = WINDOWS_TO_IANA_MAP.filter(({ territory }) => territory === '001');
  const zone = zones.find((candidate) => sameName(candidate.windowsName, windowsName.trim()))?.iana[0];
  if (zone) return zone;
  const suggestion = didYouMean(
    windowsName,
    zones.map((candidate) => candidate.windowsName),
  );
  throw new InvalidError('InvalidTimeZone', `'${windowsName}' is not a Windows time zone name.${suggestion}`);
}

/** Minutes east of UTC at an instant, given in milliseconds since 1970. */
export function zoneOffset(windowsName: string, instant: number): number {
  const { IANAZone }: typeof Luxon = load('luxon');
  return Math.round(IANAZone.create(ianaZone(windowsName)).offset(instant));
}
