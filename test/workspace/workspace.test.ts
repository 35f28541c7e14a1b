import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { describeError } from '../../lib/core/errors.ts';
import { loadConfig } from '../../lib/workspace/config.ts';
import { Workspace } from '../../lib/workspace/workspace.ts';
import { type Files, sandbox } from '../support/sandbox.ts';

const load = async (workspace: Files) => Workspace.load((await sandbox({ workspace })).workspaceFolder);
const PIPELINE = JSON.stringify({ name: 'Données €', properties: { activities: [] } }, undefined, 2);
const failure = (work: () => unknown) =>
  Promise.resolve()
    .then(work)
    .then(() => 'no error', describeError);

describe('loading a workspace', () => {
  it.each([
    ['a byte-order mark', `\uFEFF${PIPELINE}`],
    ['UTF-16', Buffer.from(`\uFEFF${PIPELINE}`, 'utf16le')],
    ['big-endian UTF-16 with no mark', Buffer.from(PIPELINE, 'utf16le').swap16()],
    ['Windows-1252', Buffer.from(PIPELINE.replace('€', '\x80'), 'latin1')],
    [
      'CRLF, comments and a trailing comma',
      `// note\r\n${PIPELINE.replaceAll('\n', '\r\n').replace('[]', '[],')}`,
    ],
  ])('reads an artifact saved with %s', async (_, content) => {
    const workspace = await load({ 'Pipeline/sub folder/other name.JSON': content });
    expect(workspace.get('pipeline', 'DONNÉES €'.normalize('NFD')).properties).toEqual({ activities: [] });
  });

  it('suggests the name that a reference misspells', async () => {
    const workspace = await load({ 'dataset/a.json': { name: 'Customers', properties: {} } });
    expect(() => workspace.get('dataset', 'Custmers')).toThrow(
      "There is no dataset named 'Custmers'. Did you mean 'Customers'?",
    );
  });

  it('gives the line of a syntax error, and still loads the other files', async () => {
    const workspace = await load({
      'pipeline/Bad.json': '{\n  "properties": {\n    "a" 1',
      'pipeline/Good.json': PIPELINE,
    });
    expect(await failure(() => workspace.get('pipeline', 'Bad'))).toBe(
      'pipeline/Bad.json:3:9: This is not valid JSON: colon expected.',
    );
    expect(workspace.get('pipeline', 'Données €').locate('activities')).toEqual({
      file: 'pipeline/Good.json',
      line: 4,
      column: 19,
    });
  });

  it('takes .ipynb and .sql files as artifacts, and warns of a repeated name', async () => {
    const workspace = await load({
      'notebook/N.ipynb': { cells: [] },
      'notebook/n.json': { name: 'n', properties: {} },
      'sqlscript/S.sql': 'SELECT 1',
    });
    expect(workspace.get('notebook', 'n').properties).toEqual({ cells: [] });
    expect(workspace.all('notebook')[1]!.diagnostics).toMatchObject([
      { severity: 'warning', code: 'DuplicateName' },
    ]);
    expect(workspace.get('sqlscript', 'S').properties).toEqual({ content: { query: 'SELECT 1' } });
  });

  it('reads the keys of a pipeline in any letter case, and leaves its data alone', async () => {
    const second = {
      Name: 'b',
      TYPE: 'SetVariable',
      DependsOn: [{ Activity: 'a' }],
      typeproperties: { Value: { Name: 1 } },
    };
    const file = { Name: 'p', Properties: { Parameters: { Type: { Type: 'int' } }, Activities: [second] } };
    const workspace = await load({ 'pipeline/other.json': file });
    expect(workspace.get('pipeline', 'p').properties).toEqual({
      parameters: { Type: { type: 'int' } },
      activities: [
        {
          name: 'b',
          type: 'SetVariable',
          dependsOn: [{ activity: 'a' }],
          typeProperties: { value: { Name: 1 } },
        },
      ],
    });
  });

  it('reads an ARM export', async () => {
    const template = {
      parameters: {
        factoryName: { type: 'string' },
        url: { type: 'string', defaultValue: "[concat(variables('scheme'), '://it''s')]" },
        key: { type: 'secureString' },
      },
      variables: { scheme: 'https' },
      resources: [
        {
          name: "[concat(parameters('factoryName'), '/Web')]",
          type: 'Microsoft.DataFactory/factories/linkedServices',
          properties: {
            url: "[parameters('url')]",
            key: "[parameters('key')]",
            table: '[[dbo].[T]',
            other: '[resourceGroup().id]',
          },
        },
      ],
    };
    const service = (await load({ 'ARMTemplateForFactory.json': template, 'package.json': {} })).get(
      'linkedService',
      'Web',
    );
    expect(service.properties).toEqual({
      url: "https://it's",
      key: '',
      table: '[dbo].[T]',
      other: '[resourceGroup().id]',
    });
    expect(service.diagnostics).toMatchObject([{ code: 'TemplateExpression' }]);
  });

  it('answers mangled or deeply nested files with a diagnostic', () => {
    const parse = (text: string) =>
      new Workspace([{ file: 'pipeline/p.json', kind: 'pipeline', text }]).artifacts[0]!;
    for (const text of ['['.repeat(1e6), `${'['.repeat(1e4)}${']'.repeat(1e4)}`])
      expect(parse(text).diagnostics).toMatchObject([{ code: 'TooDeep' }]);
    const mangled = fc
      .tuple(fc.nat(PIPELINE.length), fc.nat(5), fc.string())
      .map(([at, cut, text]) => PIPELINE.slice(0, at) + text + PIPELINE.slice(at + cut));
    fc.assert(
      fc.property(mangled, (text) => parse(text).diagnostics.every(({ file }) => file === 'pipeline/p.json')),
      { seed: 1, numRuns: 500 },
    );
  });
});

describe('myelin.json', () => {
  const config = async (content, environment = {}) =>
    loadConfig((await sandbox({ workspace: { 'myelin.json': content } })).workspaceFolder, environment);

  it('takes secrets from the environment, and names one that is missing', async () => {
    const settings = { cosmos: { key: '${KEY}' } };
    expect((await config(settings, { KEY: 'a"$&' })).cosmos).toEqual({ key: 'a"$&' });
    expect(await failure(() => config(settings))).toBe(
      'myelin.json:3:12: The environment variable KEY is not set.',
    );
  });

  it('names a misspelt setting and a wrong value', async () => {
    expect(await failure(() => config({ alowHosts: [] }))).toContain(
      "'alowHosts' is not a known setting. Did you mean 'allowHosts'?",
    );
    expect(await failure(() => config({ duckdb: { threads: 'two' } }))).toMatch(
      /^myelin.json:3:16: 'duckdb.threads' is wrong/,
    );
  });
});
