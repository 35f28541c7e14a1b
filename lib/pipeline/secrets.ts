import { isJsonObject, type Json } from '../core/json.ts';
import { toJson, type Value } from './expression/values.ts';
import type { Activity } from './model.ts';
import type { ActivityRun } from './records.ts';

export const MASK = '**********';

/** A shorter secret is masked only where it is the whole value: masking it inside text would garble every word. */
const SHORTEST_SEARCHED = 4;

function leavesOf(value: Json): string[] {
  if (typeof value === 'object' && value !== null) return Object.values(value).flatMap(leavesOf);
  return typeof value === 'string' || typeof value === 'number' ? [String(value)] : [];
}

const isSecureString = (value: Json): boolean => isJsonObject(value) && value.type === 'SecureString';

/** The texts that no record may show. */
export class Secrets {
  readonly #texts: Set<string>;

  constructor(texts: Iterable<string> = []) {
    this.#texts = new Set(texts);
  }

  list(): string[] {
    return [...this.#texts];
  }

  /** Takes in another's `list`. */
  merge(texts: Iterable<string>): void {
    for (const text of texts) this.#texts.add(text);
  }

  /** Adds every text and number in a value. */
  add(value: Json): void {
    for (const leaf of leavesOf(value)) {
      if (leaf === '') continue;
      // A secret also travels inside JSON text.
      this.#texts.add(leaf).add(JSON.stringify(leaf).slice(1, -1));
    }
  }

  /** Adds each `{ "type": "SecureString" }` value in a document. */
  addSecureStrings(json: Json): void {
    if (isJsonObject(json) && isSecureString(json)) this.add(json.value ?? null);
    else if (typeof json === 'object' && json !== null)
      for (const child of Object.values(json)) this.addSecureStrings(child);
  }

  /** What is computed from a secret, as by base64() or split(), is secret too. */
  follow(result: Value, from: readonly Value[]): void {
    if (
      this.#texts.size === 0 ||
      !from.some((source) => typeof source === 'string' && this.maskText(source) !== source)
    )
      return;
    if (typeof result === 'string' ? this.maskText(result) === result : typeof result === 'object')
      this.add(toJson(result));
  }

  maskText(text: string): string {
    if (this.#texts.has(text)) return MASK;
    const found = this.list().filter((secret) => secret.length >= SHORTEST_SEARCHED && text.includes(secret));
    return found
      .sort((a, b) => b.length - a.length)
      .reduce((masked, secret) => masked.replaceAll(secret, MASK), text);
  }

  mask(value: Json): Json {
    if (typeof value === 'string') return this.maskText(value);
    if (typeof value === 'number')
      return String(value).length >= SHORTEST_SEARCHED && this.#texts.has(String(value)) ? MASK : value;
    if (Array.isArray(value)) return value.map((item) => this.mask(item));
    if (!isJsonObject(value)) return value;
    if (isSecureString(value)) return { type: 'SecureString', value: MASK };
    return Object.fromEntries(
      Object.entries(value).map(([key, item]) => [this.maskText(key), this.mask(item)]),
    );
  }

  /** An activity run as it may be stored. */
  redact(
    record: ActivityRun,
    { secureInput, secureOutput }: Pick<Activity, 'secureInput' | 'secureOutput'>,
  ): ActivityRun {
    return {
      ...record,
      input: secureInput ? { SecureInput: MASK } : this.mask(record.input),
      output: secureOutput && record.output !== null ? { SecureOutput: MASK } : this.mask(record.output),
      error: {
        ...record.error,
        errorCode: this.maskText(record.error.errorCode),
        message: this.maskText(record.error.message),
      },
      warnings: record.warnings?.map((warning) => this.maskText(warning)),
      writes: record.writes && JSON.parse(this.maskText(JSON.stringify(record.writes))),
      detail: secureOutput || record.detail === undefined ? undefined : this.mask(record.detail),
    };
  }
}
