// What the plain DuckDB scripts share. Arguments: the data folder, a folder for the output, and the parameters as JSON.
import { DuckDBInstance } from '@duckdb/node-api';

export const [data, out] = process.argv.slice(2);
export const parameters = JSON.parse(process.argv[4]);
export const db = await (await DuckDBInstance.create()).connect();

export async function rows(sql) {
  return (await db.runAndReadAll(sql)).getRowsJson();
}

/** What a notebook displays goes to standard error. Standard output is for its exit value. */
export async function show(sql) {
  console.error(JSON.stringify(await rows(sql)));
}
