import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { artifacts, codeBlocks, lab, notebook, PROFILE_ARTIFACTS, reference } from './labs.ts';

/** Studio writes this cell, so the lab does not print it. */
const LOAD = `df = spark.read\\
    .format("cosmos.olap")\\
    .option("spark.synapse.linkedService", "asacosmosdb01")\\
    .option("spark.cosmos.container", "UserProfileHTAP")\\
    .load()

display(df.limit(10))`;

it('runs the HTAP lab as printed', async () => {
  const blocks = codeBlocks('htap.md');
  const code = (wanted: string) =>
    blocks.filter(({ language }) => language === wanted).map((block) => block.code);
  const counts =
    'print("counts:", preferredProductsFlat.count(), productReviews.count(), preferredProductReviews.count())';
  const copy = {
    name: 'Copy Cosmos DB Container',
    type: 'Copy',
    inputs: [reference('asal400_customerprofile_cosmosdb', 'Dataset')],
    outputs: [reference('cosmos_db_htap', 'Dataset')],
    typeProperties: {
      source: { type: 'CosmosDbSqlApiSource' },
      sink: { type: 'CosmosDbSqlApiSink', writeBehavior: 'insert' },
    },
  };
  const workspace = artifacts(
    [
      'dataset',
      'cosmos_db_htap',
      {
        type: 'CosmosDbSqlApiCollection',
        linkedServiceName: reference('asacosmosdb01', 'LinkedService'),
        typeProperties: { collectionName: 'UserProfileHTAP' },
      },
    ],
    ['pipeline', 'Copy', { activities: [copy] }],
    ['notebook', 'Explore', notebook([LOAD, ...code('python'), counts])],
  );
  const { run, sql, succeed, dataFolder } = await lab({ ...PROFILE_ARTIFACTS, ...workspace }, 'wwi-02');

  expect((await run('Copy')).activityRuns[0].output).toMatchObject({ rowsRead: 99999, rowsCopied: 99999 });
  const printed = await succeed('notebook', 'Explore');
  expect(printed).toMatch(/^99999$/m);
  expect(printed).toContain('counts: 501780 250152 271');

  expect(code('sql')).toHaveLength(1);
  await sql(code('sql')[0]!, 'master');
  expect(await sql('SELECT COUNT(*) AS reviews FROM UserProfileHTAP', 'Profiles')).toEqual([
    { reviews: 250152 },
  ]);
  const state = readdirSync(join(dataFolder, 'state'), { recursive: true, withFileTypes: true }).filter(
    (entry) => entry.isFile(),
  );
  expect(
    state.filter(({ parentPath, name }) => readFileSync(join(parentPath, name)).includes('YOUR_ACCOUNT_KEY')),
  ).toEqual([]);
});
