import { randomUUID } from 'node:crypto';
import { createReadStream, createWriteStream } from 'node:fs';
import { readFile, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { pipeline } from 'node:stream/promises';
import { describeError, InvalidError, MyelinError } from '../../core/errors.ts';
import { guidOf } from '../../core/guid.ts';
import { isJsonObject, type Json, type JsonObject } from '../../core/json.ts';
import { didYouMean } from '../../core/names.ts';
import { decodeText, markedEncoding } from '../../core/text.ts';
import { FolderStore } from '../lake/folder-store.ts';
import { type LakeFile, Location } from '../lake/location.ts';
import { withLock } from '../lock.ts';
import {
  type Batches,
  checkId,
  conflict,
  type DocumentContainer,
  type DocumentWrite,
  missingDocument,
  partitionKeyOf,
  type WriteSettings,
} from './container.ts';

const EXTENSION = '.jsonl';
const PAGE_SIZE = 2000;

/** The containers in a data folder's cosmos/, as [database, container]. */
export async function embeddedContainers(root: string): Promise<[string, string][]> {
  const files = await new FolderStore(root).list('', true);
  return files.flatMap(({ key }): [string, string][] => {
    const [database = '', file = ''] = key.split('/');
    return file.endsWith(EXTENSION) ? [[database, file.slice(0, -EXTENSION.length)]] : [];
  });
}

/**
 * A container as one JSON Lines file, which people may write by hand. A line without `id` or system
 * fields is given them as it is read. A write replaces the file whole, so readers never see part of one.
 */
export class EmbeddedContainer implements DocumentContainer {
  readonly name: string;
  readonly #root: string;
  readonly #file: Location;
  readonly #settings: Location;

  constructor(root: string, database: string, container: string) {
    if (/[/\\]/.test(container))
      throw new InvalidError('InvalidPath', `'${container}' is not a container name.`);
    this.name = `${database}/${container}`;
    this.#root = root;
    this.#file = new Location(new FolderStore(root), database, container + EXTENSION);
    this.#settings = this.#file.parent.child(`${container}.settings.json`);
  }

  /** The file as it lies, for an engine that can read JSON faster than this class. */
  async file(): Promise<LakeFile> {
    const file = await this.#file.stat();
    if (file) return file;
    const known = (await embeddedContainers(this.#root)).map((names) => names.join('/'));
    throw new MyelinError(
      'ContainerNotFound',
      `The container '${this.name}' does not exist: the data folder has no cosmos/${this.#file}.${didYouMean(this.name, known)}`,
    );
  }

  async *read(query?: string): AsyncGenerator<Json[]> {
    const pages = this.#pages(await this.file());
    if (query === undefined) return yield* pages;
    const documents: JsonObject[] = [];
    for await (const page of pages) documents.push(...page);
    yield await runQuery(query, documents);
  }

  write(writes: Batches<DocumentWrite>, settings: WriteSettings = {}): Promise<void> {
    const replaceFile = async (): Promise<void> => {
      const lines = await this.#applied(writes, settings);
      const partial = join(this.#root, `${this.#file.key}.${randomUUID()}.partial`);
      try {
        await pipeline(inPages(lines.values()), createWriteStream(partial), { signal: settings.signal });
        await this.#file.upload(partial);
      } finally {
        await rm(partial, { force: true });
      }
    };
    return withLock(this.#file.parent.child(`${this.#file.name}.lock`), replaceFile, settings.signal);
  }

  /** The container's lines after the writes, by document identity. */
  async #applied(writes: Batches<DocumentWrite>, settings: WriteSettings): Promise<Map<string, string>> {
    const existing = await this.#file.stat();
    if (!existing && settings.partitionKey) {
      await this.#settings.write(JSON.stringify({ partitionKey: settings.partitionKey }), { ifAbsent: true });
    }
    const partitionKey =
      (await this.#settings.readJson<{ partitionKey?: string }>())?.partitionKey ?? settings.partitionKey;
    const identity = (document: JsonObject): string =>
      JSON.stringify([document.id, ...partitionKeyOf(document, partitionKey ? [partitionKey] : [])]);
    const lines = new Map<string, string>();
    for await (const page of existing && !settings.truncate ? this.#pages(existing) : []) {
      for (const document of page) {
        // Lines that share an id may lie in different partitions, and none may be lost.
        lines.set(
          lines.has(identity(document)) ? randomUUID() : identity(document),
          JSON.stringify(document),
        );
      }
    }
    const now = Math.floor(Date.now() / 1000);
    for await (const batch of writes) {
      for (const { mode, document } of batch) {
        checkId(document, this.name);
        const key = identity(document);
        if (mode === 'insert' && lines.has(key) && !(await settings.mayOverwrite?.()))
          throw conflict(document, this.name);
        if (mode === 'replace' && !lines.has(key)) throw missingDocument(document, this.name);
        if (mode === 'delete') lines.delete(key);
        else
          lines.set(
            key,
            JSON.stringify({ ...document, ...this.#systemFields(guidOf(key), randomUUID(), now) }),
          );
      }
    }
    return lines;
  }

  #systemFields(guid: string, etag: string, seconds: number): JsonObject {
    const _rid = Buffer.from(guid.replaceAll('-', ''), 'hex').toString('base64').replaceAll('/', '-');
    const _self = `dbs/${this.name.replace('/', '/colls/')}/docs/${_rid}/`;
    return { _rid, _self, _etag: `"${etag}"`, _attachments: 'attachments/', _ts: seconds };
  }

  async *#pages(file: LakeFile): AsyncGenerator<JsonObject[]> {
    const seconds = Math.floor(file.modified.getTime() / 1000);
    let page: JsonObject[] = [];
    let lineNumber = 0;
    for await (const line of await linesOf(file)) {
      lineNumber++;
      if (!line.trim()) continue;
      const document = this.#parse(line, lineNumber);
      if (document._rid === undefined || document.id === undefined) {
        const guid = guidOf(lineNumber, line);
        Object.assign(document, { id: document.id ?? guid }, this.#systemFields(guid, guid, seconds));
      }
      if (page.push(document) < PAGE_SIZE) continue;
      yield page;
      page = [];
    }
    if (page.length > 0) yield page;
  }

  #parse(line: string, lineNumber: number): JsonObject {
    const at = { file: `cosmos/${this.#file}`, line: lineNumber };
    const problem = (cause: string): MyelinError =>
      new MyelinError('MalformedJson', `Each line must be one JSON object, but ${cause}.`, { at });
    // Node puts this character in place of bytes that are not UTF-8.
    if (line.includes('\uFFFD') && !line.includes('"_rid"')) throw problem('this one is not UTF-8 text');
    let value: Json;
    try {
      value = JSON.parse(line);
    } catch (error) {
      throw problem(`this one is not (${describeError(error)})`);
    }
    if (!isJsonObject(value)) throw problem('this one is another kind of value');
    return value;
  }
}

async function linesOf(file: LakeFile): Promise<AsyncIterable<string> | Iterable<string>> {
  const path = await file.location.localFile(file);
  const isMarked = markedEncoding(await file.location.read({ offset: 0, length: 4 })) !== undefined;
  if (isMarked) return decodeText(await readFile(path)).text.split(/\r?\n/);
  return createInterface({ input: createReadStream(path, 'utf8'), crlfDelay: Number.POSITIVE_INFINITY });
}

function* inPages(lines: Iterable<string>): Generator<string> {
  let page: string[] = [];
  for (const line of lines) {
    if (page.push(line) < PAGE_SIZE) continue;
    yield `${page.join('\n')}\n`;
    page = [];
  }
  if (page.length > 0) yield `${page.join('\n')}\n`;
}

async function runQuery(query: string, documents: JsonObject[]): Promise<Json[]> {
  const { default: library } = await import('@zeit/cosmosdb-query');
  // Node gives a CommonJS module's exports as the default, and test runners unwrap them.
  const prepare = typeof library === 'function' ? library : library.default;
  try {
    return prepare(query).exec(documents).result;
  } catch (cause) {
    throw new InvalidError('InvalidQuery', `The Cosmos DB query failed: ${describeError(cause)}`, { cause });
  }
}
