import { isUtf8 } from 'node:buffer';

export type UnicodeEncoding = 'utf-8' | 'utf-16le' | 'utf-16be';

/** The encoding that a byte-order mark states, or that the zero bytes of leading ASCII give away. */
export function markedEncoding(head: Uint8Array): UnicodeEncoding | undefined {
  const [a, b, c, d] = head;
  if (a === 0xef && b === 0xbb && c === 0xbf) return 'utf-8';
  if ((a === 0xff && b === 0xfe) || (a && b === 0 && c && d === 0)) return 'utf-16le';
  if ((a === 0xfe && b === 0xff) || (a === 0 && b && c === 0 && d)) return 'utf-16be';
  return undefined;
}

/**
 * Decodes an artifact, a script or a settings file. Bytes that are not Unicode are read as
 * Windows-1252, and `guessed` tells the caller to say so.
 */
export function decodeText(bytes: Uint8Array): { text: string; guessed: boolean } {
  const encoding = markedEncoding(bytes) ?? (isUtf8(bytes) ? 'utf-8' : undefined);
  if (encoding) return { text: new TextDecoder(encoding).decode(bytes), guessed: false };
  // Unless it streams, Node's decoder treats Windows-1252 as Latin-1 and loses € and curly quotes.
  return { text: new TextDecoder('windows-1252').decode(bytes, { stream: true }), guessed: true };
}

export function lineAndColumn(text: string, offset: number): { line: number; column: number } {
  let line = 1;
  let lineStart = 0;
  for (let end = text.indexOf('\n'); end !== -1 && end < offset; end = text.indexOf('\n', end + 1)) {
    line++;
    lineStart = end + 1;
  }
  return { line, column: offset - lineStart + 1 };
}
