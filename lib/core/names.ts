import { distance } from 'fastest-levenshtein';

/** Synapse ignores letter case in names, and macOS stores accents decomposed. */
export function foldName(name: string): string {
  return name.normalize('NFC').toLowerCase();
}

export function sameName(a: string, b: string): boolean {
  return a === b || foldName(a) === foldName(b);
}

/** A sentence to append to an "unknown name" message, or nothing when no candidate is close. */
export function didYouMean(name: string, candidates: Iterable<string>): string {
  let best: string | undefined;
  let bestDistance = Math.max(2, Math.floor(name.length / 3)) + 1;
  for (const candidate of candidates) {
    const edits = distance(foldName(name), foldName(candidate));
    if (edits < bestDistance && edits < name.length) [best, bestDistance] = [candidate, edits];
  }
  return best === undefined ? '' : ` Did you mean '${best}'?`;
}
