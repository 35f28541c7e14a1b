import { readdirSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { artifacts, codeBlocks, lab, notebook, PROFILE_ARTIFACTS, reference } from './labs.ts';

const PIPELINE = 'Write User Profile Data to ASA';
const NOTEBOOK = 'Calculate Top 5 Products';
const LAKE = 'abfss://wwi-02@asadatalakeSUFFIX.dfs.core.windows.net';
const TOTALS = [{ total: 1622154, users: 129895431760, products: 4056338947, items: 60765088 }];

const english = codeBlocks('user-profiles.md');
const chinese = codeBlocks('user-profiles-datalake.zh.md');
const createTable = english.find(({ code }) => code.startsWith('CREATE TABLE'))!.code;

/** Studio writes a notebook's first cell, so the labs do not print it. */
function cells(blocks: typeof english, variable: string) {
  const first = `%%pyspark\n${variable} = spark.read.load('${LAKE}/top-products/*.parquet', format='parquet')\ndisplay(${variable}.limit(10))`;
  return [
    first,
    ...blocks
      .filter(({ language, code }) => language === 'python' || code.startsWith('%%sql'))
      .map(({ code }) => code),
  ];
}

/** The printed data flow has only the Delta sink. The English lab adds the SQL pool's in prose. */
function dataFlow(documentForm: string) {
  const { properties } = JSON.parse(chinese.find(({ code }) => code.includes('MappingDataFlow'))!.code);
  const flow = properties.typeProperties;
  flow.sinks.push({
    name: 'UserTopProductPurchasesASA',
    dataset: reference('asal400_wwi_usertopproductpurchases_asa', 'Dataset'),
  });
  flow.script = `${flow.script.replace('arrayOfDocuments', documentForm)}
Filter1 sink(allowSchemaDrift: true, validateSchema: false, deletable: false, insertable: true, updateable: false,
  upsertable: false, truncate: true, format: 'table', staged: true,
  mapColumn(UserId = userId, ProductId = productId, ItemsPurchasedLast12Months = itemsPurchasedLast12Months,
    IsTopProduct = isTopProduct, IsPreferredProduct = isPreferredProduct)) ~> UserTopProductPurchasesASA`;
  return properties;
}

async function openLab(documentForm: string, notebookCells: string[]) {
  const activities = [
    {
      name: 'Flow',
      type: 'ExecuteDataFlow',
      typeProperties: {
        dataflow: reference('user_profiles_to_datalake', 'DataFlow'),
        compute: { coreCount: 8, computeType: 'General' },
      },
    },
    {
      name: NOTEBOOK,
      type: 'SynapseNotebook',
      dependsOn: [{ activity: 'Flow', dependencyConditions: ['Succeeded'] }],
      typeProperties: {
        notebook: reference(NOTEBOOK, 'Notebook'),
        parameters: { runId: { value: { value: '@pipeline().RunId', type: 'Expression' }, type: 'string' } },
      },
    },
  ];
  const location = {
    type: 'AzureBlobFSLocation',
    fileSystem: 'wwi-02',
    folderPath: 'online-user-profiles-02',
  };
  const workspace = artifacts(
    [
      'linkedService',
      'asadatalakeSUFFIX',
      { type: 'AzureBlobFS', typeProperties: { url: 'https://asadatalakeSUFFIX.dfs.core.windows.net' } },
    ],
    [
      'linkedService',
      'SqlPool01',
      {
        type: 'AzureSqlDW',
        typeProperties: {
          connectionString: 'Data Source=asa.sql.azuresynapse.net;Initial Catalog=SqlPool01',
        },
      },
    ],
    [
      'dataset',
      'asal400_ecommerce_userprofiles_source',
      {
        type: 'Json',
        linkedServiceName: reference('asadatalakeSUFFIX', 'LinkedService'),
        typeProperties: { location },
      },
    ],
    [
      'dataset',
      'asal400_wwi_usertopproductpurchases_asa',
      {
        type: 'AzureSqlDWTable',
        linkedServiceName: reference('SqlPool01', 'LinkedService'),
        typeProperties: { schema: 'wwi', table: 'UserTopProductPurchases' },
      },
    ],
    ['dataflow', 'user_profiles_to_datalake', dataFlow(documentForm)],
    ['notebook', NOTEBOOK, notebook(notebookCells, (code) => code.includes('uuid4'))],
    ['pipeline', PIPELINE, { activities }],
  );
  const opened = await lab({ ...PROFILE_ARTIFACTS, ...workspace }, 'wwi-02');
  await opened.sql(createTable);
  const totalsOf = (table: string) =>
    opened.sql(
      `SELECT COUNT(*) total, SUM(CAST(UserId AS bigint)) users, SUM(CAST(ProductId AS bigint)) products, SUM(ItemsPurchasedLast12Months) items FROM ${table} AS t`,
    );
  const sinks = async () => [
    await totalsOf('wwi.UserTopProductPurchases'),
    await totalsOf(`OPENROWSET(BULK '${LAKE}/top-products', FORMAT = 'DELTA')`),
  ];
  return { ...opened, sinks };
}

describe('the user-profile lab', () => {
  it.each([
    ['Chinese', 'arrayOfDocuments', cells(chinese, 'df')],
    ['English', 'singleDocument', cells(english, 'data_path')],
  ])('gives the published figures from the %s text (%s), twice', async (_, documentForm, notebookCells) => {
    const { run, sql, sinks, succeed, dataFolder } = await openLab(documentForm, notebookCells);
    for (const _ of ['first', 'second']) {
      const { runId, status, activityRuns } = await run(PIPELINE);
      expect(status).toBe('Succeeded');
      const { metrics } = activityRuns[0].output.runStatus;
      expect([metrics.DataLake.rowsWritten, metrics.UserTopProductPurchasesASA.rowsWritten]).toEqual([
        1622154, 1622154,
      ]);
      expect(await sinks()).toEqual([TOTALS, TOTALS]);
      expect(await succeed('notebook', NOTEBOOK)).toContain('before filter:  997817 , after filter:  85015');

      const folder = `top5-products/${runId}.parquet`;
      expect(readdirSync(join(dataFolder, 'lake/wwi-02', folder))).toEqual([
        '_SUCCESS',
        expect.stringMatching(/^part-.*\.parquet$/),
      ]);
      const top = await sql(
        `SELECT * FROM OPENROWSET(BULK '${LAKE}/${folder}/*.parquet', FORMAT = 'PARQUET') AS t`,
      );
      // Ties in the lab's row_number() leave the other places open.
      expect(top).toHaveLength(5);
      expect(top).toContainEqual({ ProductId: 347, Total: 4523 });
    }
  });

  it('fails on bad input by name, skips the notebook and keeps the earlier rows', async () => {
    const { run, cli, sinks, dataFolder } = await openLab('arrayOfDocuments', cells(chinese, 'df'));
    await run(PIPELINE);
    const failure = async () => {
      const { status, stdout } = await cli('run', PIPELINE, '--json');
      const result = JSON.parse(stdout);
      expect([status, result.status]).toEqual([1, 'Failed']);
      expect(
        result.activityRuns
          .filter((activity) => activity.status !== 'Skipped')
          .map(({ activityName }) => activityName),
      ).toEqual(['Flow']);
      return result.message;
    };
    const file = join(dataFolder, 'lake/wwi-02/online-user-profiles-02/late.json');
    writeFileSync(
      file,
      JSON.stringify([
        { visitorId: null, topProductPurchases: [{ productId: 1, itemsPurchasedLast12Months: 1 }] },
      ]),
    );
    expect(await failure()).toContain("column 'UserId'");
    expect((await sinks())[0]).toEqual(TOTALS);
    const before = await sinks();
    truncateSync(file, 40);
    expect(await failure()).toContain('online-user-profiles-02/late.json');
    expect(await sinks()).toEqual(before);
  });
});
