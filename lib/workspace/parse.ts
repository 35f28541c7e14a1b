import { posix } from 'node:path';
import { Diagnostics } from '../core/diagnostics.ts';
import { InvalidError } from '../core/errors.ts';
import { isJsonObject, type JsonObject, type JsonPath, textAt } from '../core/json.ts';
import { type Artifact, type ArtifactKind, KIND_NOUNS } from './artifact.ts';
import { MAX_ARTIFACT_MEGABYTES, type WorkspaceFile } from './files.ts';
import { JsonDocument } from './json-document.ts';

/** Keys that show a file to be an artifact's properties, saved without the usual wrapper. */
const BARE_KEYS = ['cells', 'activities', 'typeProperties', 'content'];

/** The artifacts in one file. A file that cannot be read still gives one, which carries the reason. */
export function parseArtifacts({ file, kind, text, problem }: WorkspaceFile): Artifact[] {
  if (!kind) return [];
  const diagnostics = new Diagnostics();
  const fallback: Artifact = {
    kind,
    name: posix.parse(file).name,
    file,
    properties: {},
    diagnostics: diagnostics.items,
    locate: () => ({ file }),
  };
  if (problem === 'notUnicode') {
    diagnostics.warn(
      'NotUnicode',
      'The file is not UTF-8 or UTF-16, so it was read as Windows-1252. Save it as UTF-8.',
      { file },
    );
  }
  const parsed = diagnostics.attempt(
    () => {
      if (problem === 'tooLarge')
        throw new InvalidError('TooLarge', `The file is larger than ${MAX_ARTIFACT_MEGABYTES} MB.`);
      if (/\.sql$/i.test(file)) return [{ ...fallback, properties: { content: { query: text } } }];
      const document = new JsonDocument(file, text);
      const { properties, path } = propertiesOf(document, kind);
      const name = textAt(document.value, 'name') || fallback.name;
      return [
        {
          ...fallback,
          name,
          properties,
          locate: (...inner: JsonPath) => document.locate([...path, ...inner]),
        },
      ];
    },
    { file },
  );
  return parsed ?? [fallback];
}

function propertiesOf(
  { value }: JsonDocument,
  kind: ArtifactKind,
): { properties: JsonObject; path: JsonPath } {
  if (isJsonObject(value)) {
    if (isJsonObject(value.properties)) return { properties: value.properties, path: ['properties'] };
    if (kind === 'factory' || BARE_KEYS.some((key) => key in value)) return { properties: value, path: [] };
  }
  throw new InvalidError(
    'NotAnArtifact',
    `This is not a ${KIND_NOUNS[kind]}: it has no "properties" object.`,
    { at: { line: 1 } },
  );
}
