import { writeFileSync } from 'node:fs';
import { data, db, out, parameters, rows } from './script.mjs';

const sales = `read_parquet('${data}/lake/${parameters.folder}/${parameters.file}', hive_partitioning = false)`;
const attributes = (await rows(`DESCRIBE FROM ${sales}`)).map(([name, dataFormat]) => ({ name, dataFormat }));
await db.run(`COPY (FROM ${sales}) TO '${out}/sale.parquet'`);

// DuckDB knows no CDM. These stand for the two documents that describe the entity.
writeFileSync(
  `${out}/Sale.cdm.json`,
  JSON.stringify({ definitions: [{ entityName: 'Sale', hasAttributes: attributes }] }),
);
writeFileSync(
  `${out}/default.manifest.cdm.json`,
  JSON.stringify({ entities: [{ entityName: 'Sale', dataPartitions: [{ location: 'sale.parquet' }] }] }),
);
