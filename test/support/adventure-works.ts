import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';

/** The public CSV files, under the names that the lab's JSON files have. */
const EXPORTS = {
  Product: 'SELECT productid AS ProductID, name AS Name',
  SalesOrderHeader: `SELECT salesorderid AS SalesOrderID, 'SO' || salesorderid AS SalesOrderNumber, totaldue AS TotalDue,
    strftime(orderdate, '%Y-%m-%dT%H:%M:%S') AS OrderDate, strftime(shipdate, '%Y-%m-%dT%H:%M:%S') AS ShipDate`,
  SalesOrderDetail: `SELECT salesorderid AS SalesOrderID, salesorderdetailid AS SalesOrderDetailID, productid AS ProductID,
    orderqty AS OrderQty, unitprice AS UnitPrice, unitpricediscount AS UnitPriceDiscount,
    unitprice * (1 - unitpricediscount) * orderqty AS LineTotal`,
};

/** Turns the AdventureWorks files that were unpacked into a data folder into the lab's JSON files. */
export async function exportOrders(dataFolder: string) {
  const raw = join(dataFolder, 'lake/sales/RAW');
  mkdirSync(raw, { recursive: true });
  const duckdb = await (await DuckDBInstance.create()).connect();
  for (const [name, select] of Object.entries(EXPORTS)) {
    await duckdb.run(
      `COPY (${select} FROM '${join(dataFolder, name.toLowerCase())}.csv') TO '${join(raw, name)}.json' (FORMAT json, ARRAY)`,
    );
  }
  duckdb.closeSync();
}
