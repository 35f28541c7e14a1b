import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { cp } from 'node:fs/promises';
import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import { expect, it } from 'vitest';
import { packagePath } from '../../lib/core/package-root.ts';
import { lab } from './labs.ts';

/** The public CSV files, under the names that the lab's JSON files have. */
const EXPORTS = {
  Product: 'SELECT productid AS ProductID, name AS Name',
  SalesOrderHeader: `SELECT salesorderid AS SalesOrderID, 'SO' || salesorderid AS SalesOrderNumber, totaldue AS TotalDue,
    strftime(orderdate, '%Y-%m-%dT%H:%M:%S') AS OrderDate, strftime(shipdate, '%Y-%m-%dT%H:%M:%S') AS ShipDate`,
  SalesOrderDetail: `SELECT salesorderid AS SalesOrderID, salesorderdetailid AS SalesOrderDetailID, productid AS ProductID,
    orderqty AS OrderQty, unitprice AS UnitPrice, unitpricediscount AS UnitPriceDiscount,
    unitprice * (1 - unitpricediscount) * orderqty AS LineTotal`,
};

it('merges overlapping ranges of AdventureWorks orders, and updates a changed price in place', async () => {
  const { run, sql, succeed, dataFolder, workspaceFolder } = await lab({}, 'adventureworks');
  await cp(packagePath('workspace'), workspaceFolder, { recursive: true });
  const raw = (name: string) => join(dataFolder, 'lake/sales/RAW', `${name}.json`);
  mkdirSync(join(dataFolder, 'lake/sales/RAW'), { recursive: true });
  const duckdb = await (await DuckDBInstance.create()).connect();
  for (const [name, select] of Object.entries(EXPORTS)) {
    await duckdb.run(
      `COPY (${select} FROM '${join(dataFolder, name.toLowerCase())}.csv') TO '${raw(name)}' (FORMAT json, ARRAY)`,
    );
  }
  duckdb.closeSync();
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
