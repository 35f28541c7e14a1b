import { readFileSync } from 'node:fs';
import { expect } from 'vitest';
import { type Files, sandbox } from '../support/sandbox.ts';
import { sharedPath, unpack } from '../support/shared.ts';

export interface Block {
  language: string;
  code: string;
}

/** A lab's fenced code blocks as a reader would copy them: without the indentation of the list that they stand in. */
export function codeBlocks(lab: string): Block[] {
  const text = readFileSync(sharedPath('labs', lab), 'utf8').replaceAll('\r\n', '\n');
  return [...text.matchAll(/^( *)```(\w*) *\n(.*?)\n *```/gms)].map(([, indent, language, code]) => ({
    language: language!,
    code: code!.replace(new RegExp(`^ {0,${indent!.length}}`, 'gm'), ''),
  }));
}

export const reference = (referenceName: string, kind: string) => ({
  referenceName,
  type: `${kind}Reference`,
});

/** Artifact files from [kind, name, properties]. */
export function artifacts(...list: [string, string, object][]): Files {
  return Object.fromEntries(
    list.map(([kind, name, properties]) => [`${kind}/${name}.json`, { name, properties }]),
  );
}

export function notebook(cells: string[], isParameters = (_: string) => false) {
  return {
    metadata: { language_info: { name: 'python' } },
    cells: cells.map((code) => ({
      cell_type: 'code',
      source: code.split(/(?<=\n)/),
      metadata: { tags: isParameters(code) ? ['parameters'] : [] },
    })),
  };
}

/** The linked service and dataset that both the user-profile and the HTAP lab make by hand. */
export const PROFILE_ARTIFACTS = artifacts(
  [
    'linkedService',
    'asacosmosdb01',
    {
      type: 'CosmosDb',
      typeProperties: {
        connectionString:
          'AccountEndpoint=https://asacosmosdb.documents.azure.com:443/;Database=CustomerProfile',
      },
    },
  ],
  [
    'dataset',
    'asal400_customerprofile_cosmosdb',
    {
      type: 'CosmosDbSqlApiCollection',
      linkedServiceName: reference('asacosmosdb01', 'LinkedService'),
      typeProperties: { collectionName: 'OnlineUserProfile01' },
    },
  ],
);

/** A workspace over an unpacked data archive, driven through the command line. Every command must succeed. */
export async function lab(workspace: Files, archive?: string) {
  const box = await sandbox({ workspace });
  if (archive) unpack(archive, box.dataFolder);
  const succeed = async (...args: string[]) => {
    const result = await box.cli(...args);
    expect(result.status, result.stderr + result.stdout).toBe(0);
    return result.stdout;
  };
  return {
    ...box,
    succeed,
    run: async (pipeline: string, ...parameters: string[]) =>
      JSON.parse(await succeed('run', pipeline, '--json', ...parameters.flatMap((pair) => ['-p', pair]))),
    sql: async (query: string, database = 'SqlPool01') =>
      JSON.parse(await succeed('sql', '-q', query, '--database', database, '--json')).at(-1),
  };
}
