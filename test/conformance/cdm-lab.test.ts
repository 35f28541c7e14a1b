import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { artifacts, codeBlocks, lab, notebook } from './labs.ts';

const entityIn = (folder: string) => `.format("com.microsoft.cdm")
  .option("storage", "asadatalake01.dfs.core.windows.net")
  .option("manifestPath", "wwi-02/cdm-data/${folder}/salesmall/default.manifest.cdm.json")
  .option("entity", "SaleSmall")`;

/** The lab's input folder is not public, so it is written from one of the raw files. */
const MAKE_INPUT = `raw = spark.read.parquet("abfss://wwi-02@asadatalake01.dfs.core.windows.net/sale-small/Year=2016/Quarter=Q3/*/*/*.parquet")
(raw.write${entityIn('input')}.save())`;

const summaryOf = (folder: string) => `rows = (spark.read${entityIn(folder)}.load()).collect()
print("${folder}", len(rows), sum(row.Quantity for row in rows), sum(row.TotalAmount for row in rows), rows[0].__fields__[-1])`;

it('runs the CDM lab as printed', async () => {
  const printed = codeBlocks('cdm.md')
    .filter(({ language }) => language === 'python')
    .map(({ code }) => code);
  expect(printed).toHaveLength(5);
  const outputs = ['update-implicit', 'update-explicit', 'output-implicit', 'output-explicit'];
  const workspace = artifacts(
    ['notebook', 'Input', notebook([MAKE_INPUT])],
    ['notebook', 'Lab', notebook(printed)],
    ['notebook', 'Summary', notebook(outputs.map(summaryOf))],
  );
  const { succeed, dataFolder } = await lab(workspace, 'wwi-02');
  const lake = (path: string) => join(dataFolder, 'lake/wwi-02', path);

  // The lab reads December 2019, and a definition with one more attribute. The public data has neither.
  cpSync(lake('sale-small/Year=2016/Quarter=Q4'), lake('sale-small/Year=2019/Quarter=Q4'), {
    recursive: true,
  });
  await succeed('notebook', 'Input');
  const definition = JSON.parse(
    readFileSync(lake('cdm-data/input/salesmall/SaleSmall/SaleSmall.cdm.json'), 'utf8'),
  );
  definition.definitions[0].hasAttributes.push({ name: 'x5', dataFormat: 'Int32' });
  writeFileSync(
    lake('cdm-data/input/salesmall/SaleSmall/SaleSmall-Modified.cdm.json'),
    JSON.stringify(definition),
  );

  await succeed('notebook', 'Lab');
  const summary = await succeed('notebook', 'Summary');
  for (const [index, last] of ['x4', 'x5', 'StoreId', 'StoreId'].entries()) {
    expect(summary).toMatch(new RegExp(`${outputs[index]} 74 184 5105\\.060* ${last}`));
  }
});
