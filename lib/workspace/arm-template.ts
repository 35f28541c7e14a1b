import {
  arrayAt,
  isJsonObject,
  type Json,
  type JsonObject,
  type JsonPath,
  objectAt,
  textAt,
  valueAt,
} from '../core/json.ts';
import { sameName } from '../core/names.ts';
import type { ArtifactKind } from './artifact.ts';

export interface TemplateResource {
  readonly kind: ArtifactKind;
  readonly name: string;
  readonly properties: JsonObject;
  /** Of the properties, in the template. */
  readonly path: JsonPath;
  /** Template expressions that were left as they are. */
  readonly unevaluated: readonly string[];
}

const RESOURCE_KINDS: Readonly<Record<string, ArtifactKind>> = {
  pipelines: 'pipeline',
  dataflows: 'dataflow',
  datasets: 'dataset',
  linkedservices: 'linkedService',
  notebooks: 'notebook',
  sqlscripts: 'sqlscript',
  triggers: 'trigger',
  sparkjobdefinitions: 'sparkJobDefinition',
  sparkconfigurations: 'sparkConfiguration',
};
const MAX_DEPTH = 20;

export function isTemplate(value: Json): boolean {
  return Array.isArray(valueAt(value, 'resources'));
}

/** The artifacts in an ARM export of a factory or workspace, with the template's parameters at their defaults. */
export function templateResources(template: Json): TemplateResource[] {
  return arrayAt(template, 'resources').flatMap((resource, index) => {
    const type = /^Microsoft\.(?:DataFactory\/factories|Synapse\/workspaces)(?:\/(\w+))?$/i.exec(
      textAt(resource, 'type') ?? '',
    );
    const kind =
      type && (type[1] ? RESOURCE_KINDS[type[1].toLowerCase()] : /factories/i.test(type[0]) && 'factory');
    if (!kind) return [];
    const unevaluated: string[] = [];
    const expand = (value: Json): Json => expanded(value, template, unevaluated, 0);
    const name =
      String(expand(valueAt(resource, 'name') ?? ''))
        .split('/')
        .at(-1) ?? '';
    return [
      {
        kind,
        name,
        properties: objectAt(expand(objectAt(resource, 'properties'))),
        path: ['resources', index, 'properties'],
        unevaluated,
      },
    ];
  });
}

function expanded(value: Json, template: Json, unevaluated: string[], depth: number): Json {
  const expand = (inner: Json): Json => expanded(inner, template, unevaluated, depth);
  if (Array.isArray(value)) return value.map(expand);
  if (isJsonObject(value))
    return Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, expand(inner)]));
  if (typeof value !== 'string' || !value.startsWith('[') || !value.endsWith(']')) return value;
  if (value.startsWith('[[')) return value.slice(1);
  const lookUp = (section: string, name: string): Json | undefined => {
    const declared = Object.entries(objectAt(template, section)).find(([key]) => sameName(key, name))?.[1];
    if (declared === undefined || depth > MAX_DEPTH) return undefined;
    // A secret has no default, and a gallery template names each linked service by a parameter without one.
    const fallback = /^secure/i.test(textAt(declared, 'type') ?? '') ? '' : name;
    return expanded(
      section === 'variables' ? declared : (valueAt(declared, 'defaultValue') ?? fallback),
      template,
      unevaluated,
      depth + 1,
    );
  };
  const tokens = value.slice(1, -1).match(/'(?:[^']|'')*'|\w+|\S/g) ?? [];
  const result = evaluate(tokens, lookUp, 0);
  if (result !== undefined && tokens.length === 0) return result;
  unevaluated.push(value);
  return value;
}

/** Consumes one expression. Exports use only text, parameters(), variables() and concat(). */
function evaluate(
  tokens: string[],
  lookUp: (section: string, name: string) => Json | undefined,
  depth: number,
): Json | undefined {
  const head = tokens.shift() ?? '';
  if (head.startsWith("'")) return head.slice(1, -1).replaceAll("''", "'");
  if (tokens[0] !== '(' || depth > MAX_DEPTH) return undefined;
  const args: Json[] = [];
  for (let separator = tokens.shift(); separator !== ')'; separator = tokens.shift()) {
    const argument = separator === undefined ? undefined : evaluate(tokens, lookUp, depth + 1);
    if (argument === undefined) return undefined;
    args.push(argument);
  }
  const name = head.toLowerCase();
  if (name === 'concat') return args.join('');
  return name === 'parameters' || name === 'variables' ? lookUp(name, String(args[0])) : undefined;
}
