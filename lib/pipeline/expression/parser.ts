import type { InvalidError } from '../../core/errors.ts';
import { expressionError, float, integer, type Value } from './values.ts';

export interface Step {
  readonly key: Node;
  /** `?.` and `?[]` give null for a missing property. */
  readonly optional: boolean;
}

export type Node =
  | { readonly kind: 'literal'; readonly value: Value }
  | { readonly kind: 'call'; readonly name: string; readonly args: readonly Node[] }
  | { readonly kind: 'access'; readonly target: Node; readonly steps: readonly Step[] }
  | { readonly kind: 'interpolation'; readonly parts: readonly Node[] };

const MAX_EXPRESSION_DEPTH = 100;
const CACHED_TEMPLATES = 2000;
const EXCERPT_LENGTH = 60;

const SPACE = /\s*/y;
const NAME = /[\p{L}_$][\p{L}\p{N}_$]*/uy;
const PROPERTY = /[^\s.,()[\]{}?'"]+/y;
const NUMBER = /[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?/iy;
const KEYWORDS = new Map<string, Value>([
  ['true', true],
  ['false', false],
  ['null', null],
]);

/** Whether Synapse reads anything but plain text in a JSON string. */
export function isTemplate(text: string): boolean {
  return (text.startsWith('@') && text.length > 1) || text.includes('@{');
}

/** Orchestrators are replayed, so the same few texts come back again and again. */
const cache = new Map<string, Node>();

/** Parses a JSON string: `@expression`, or text with `@{expression}` in it. `@@` stands for `@`. */
export function parseTemplate(text: string): Node {
  const node = cache.get(text) ?? new Parser(text).template();
  if (cache.size >= CACHED_TEMPLATES) cache.clear();
  cache.set(text, node);
  return node;
}

/** A node and all the nodes beneath it. */
export function* nodesOf(node: Node): Generator<Node> {
  yield node;
  if (node.kind === 'call') for (const argument of node.args) yield* nodesOf(argument);
  if (node.kind === 'interpolation') for (const part of node.parts) yield* nodesOf(part);
  if (node.kind === 'access') {
    yield* nodesOf(node.target);
    for (const { key } of node.steps) yield* nodesOf(key);
  }
}

const literal = (value: Value): Node => ({ kind: 'literal', value });

class Parser {
  readonly #text: string;
  #offset = 0;

  constructor(text: string) {
    this.#text = text;
  }

  template(): Node {
    if (!/^@[^@{]/.test(this.#text)) return this.#interpolation();
    this.#offset = 1;
    const node = this.#expression(0);
    this.#match(SPACE);
    if (this.#offset < this.#text.length) throw this.#unexpected('the end of the expression');
    return node;
  }

  #interpolation(): Node {
    const parts: Node[] = [];
    const markers = /@@\{|^@@|@\{/g;
    for (let found = markers.exec(this.#text); found; found = markers.exec(this.#text)) {
      parts.push(literal(this.#text.slice(this.#offset, found.index)));
      this.#offset = markers.lastIndex;
      if (found[0] === '@{') {
        parts.push(this.#expression(0));
        this.#expect('}');
        markers.lastIndex = this.#offset;
      } else parts.push(literal(found[0].slice(1)));
    }
    return { kind: 'interpolation', parts: [...parts, literal(this.#text.slice(this.#offset))] };
  }

  #expression(depth: number): Node {
    if (depth > MAX_EXPRESSION_DEPTH) {
      throw expressionError(`The expression is nested more than ${MAX_EXPRESSION_DEPTH} levels deep.`);
    }
    const target = this.#primary(depth);
    const steps: Step[] = [];
    for (;;) {
      const optional = this.#accept('?');
      const key = this.#key(depth);
      if (key) steps.push({ key, optional });
      else if (optional) throw this.#unexpected("'.' or '['");
      else return steps.length > 0 ? { kind: 'access', target, steps } : target;
    }
  }

  #key(depth: number): Node | undefined {
    const dotted = this.#accept('.');
    if (this.#accept('[')) {
      const key = this.#expression(depth + 1);
      this.#expect(']');
      return key;
    }
    if (!dotted) return undefined;
    const name = this.#match(PROPERTY);
    if (name === undefined) throw this.#unexpected('a property name');
    return literal(name);
  }

  #primary(depth: number): Node {
    if (this.#accept("'")) return literal(this.#string());
    const digits = this.#match(NUMBER);
    if (digits !== undefined)
      return literal(/[.e]/i.test(digits) ? float(Number(digits)) : integer(BigInt(digits)));
    const name = this.#match(NAME);
    if (name === undefined) throw this.#unexpected('a value');
    const keyword = KEYWORDS.get(name.toLowerCase());
    if (keyword !== undefined) return literal(keyword);
    this.#expect('(');
    const args: Node[] = [];
    if (this.#accept(')')) return { kind: 'call', name, args };
    do args.push(this.#expression(depth + 1));
    while (this.#accept(','));
    this.#expect(')');
    return { kind: 'call', name, args };
  }

  #string(): string {
    let end = this.#text.indexOf("'", this.#offset);
    while (end !== -1 && this.#text[end + 1] === "'") end = this.#text.indexOf("'", end + 2);
    if (end === -1) {
      this.#offset = this.#text.length;
      throw this.#unexpected('a closing quote');
    }
    const content = this.#text.slice(this.#offset, end);
    this.#offset = end + 1;
    return content.replaceAll("''", "'");
  }

  #match(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.#offset;
    const [found] = pattern.exec(this.#text) ?? [];
    this.#offset += found?.length ?? 0;
    return found;
  }

  #accept(symbol: string): boolean {
    this.#match(SPACE);
    if (this.#text[this.#offset] !== symbol) return false;
    this.#offset++;
    return true;
  }

  #expect(symbol: string): void {
    if (!this.#accept(symbol)) throw this.#unexpected(`'${symbol}'`);
  }

  #unexpected(wanted: string): InvalidError {
    const next = this.#text[this.#offset];
    const hint = next === '"' ? ' Text goes in single quotes.' : '';
    const start = Math.max(0, this.#offset - EXCERPT_LENGTH);
    const excerpt = `${start > 0 ? '…' : ''}${this.#text.slice(start, this.#offset + 1).replace(/\s+/g, ' ')}`;
    return expressionError(
      `Expected ${wanted} but found ${next === undefined ? 'the end' : `'${next}'`} at character ${this.#offset + 1} of the expression: ${excerpt}${hint}`,
    );
  }
}
