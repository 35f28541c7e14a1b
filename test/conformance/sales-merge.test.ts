import { readFileSync, writeFileSync } from 'node:fs';
import { cp } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { packagePath } from '../../lib/core/package-root.ts';
import { exportOrders } from '../support/adventure-works.ts';
import { lab } from './labs.ts';

it('merges overlapping ranges of AdventureWorks orders, and updates a changed price in place', async () => {
  const { run, sql, succeed, dataFolder, workspaceFolder } = await lab({}, 'adventureworks');
  await cp(packagePath('workspace'), workspaceFolder, { recursive: true });
  const raw = (name: string) => join(dataFolder, 'lake/sales/RAW', `${name}.json`);
  await exportOrders(dataFolder);
  await succeed('sql', 'CreateSalesObjects');
  const merge = async (first: string, last: string) => {
    await run('MergeSales', `firstDay=${first}`, `lastDay=${last}`);
    return sql('SELECT * FROM dbo.FactSales ORDER BY SalesOrderDetailID', 'SalesPool');
  };
  const totals = (rows) => [rows.length, rows.reduce((sum, row) => sum + row.OrderQty, 0)];

  expect(totals(await merge('2011-05-31', '2011-07-31'))).toEqual([1439, 3175]);
  const both = await merge('2011-07-01', '2011-09-30');
  expect(totals(both)).toEqual([2838, 6236]);
  expect(await merge('2011-07-01', '2011-09-30')).toEqual(both);

  const changed = both.find(({ OrderDate }) => OrderDate.startsWith('2011-09'));
  const lines = JSON.parse(readFileSync(raw('SalesOrderDetail'), 'utf8'));
  lines.find((line) => line.SalesOrderDetailID === changed.SalesOrderDetailID).UnitPrice = 12.34;
  writeFileSync(raw('SalesOrderDetail'), JSON.stringify(lines, undefined, 2));
  expect(await merge('2011-07-01', '2011-09-30')).toEqual(
    both.map((row) => (row === changed ? { ...row, UnitPrice: 12.34 } : row)),
  );
});
