import { hash } from 'node:crypto';

/** The same GUID for the same parts, so that work which is repeated names its results alike. */
export function guidOf(...parts: readonly (string | number)[]): string {
  const hex = hash('sha256', parts.join('\0'));
  return `${hex.slice(0, 8)}-${hex.slice(8, 12)}-${hex.slice(12, 16)}-${hex.slice(16, 20)}-${hex.slice(20, 32)}`;
}
