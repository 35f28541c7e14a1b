// The sample's UserProfiles pipeline as plain DuckDB SQL. Arguments: the data folder, and a folder for the output.
import { DuckDBInstance } from '@duckdb/node-api';

const [data, out] = process.argv.slice(2);
const db = await (await DuckDBInstance.create()).connect();
const rows = async (sql) => (await db.runAndReadAll(sql)).getRowsJson();

await db.run(`
  CREATE TABLE combined AS
  WITH purchases AS (
    SELECT visitorId, unnest(CASE WHEN len(topProductPurchases) > 0 THEN topProductPurchases ELSE [NULL] END) AS p
    FROM read_json('${data}/lake/wwi-02/online-user-profiles-02/*.json', format = 'array', columns = {
      visitorId: 'INTEGER', topProductPurchases: 'STRUCT(productId INTEGER, itemsPurchasedLast12Months INTEGER)[]'})
  ), preferences AS (
    SELECT userId, unnest(CASE WHEN len(preferredProducts) > 0 THEN preferredProducts ELSE [NULL] END) AS preferred
    FROM read_json('${data}/cosmos/CustomerProfile/OnlineUserProfile01.jsonl', format = 'newline_delimited',
      columns = {userId: 'INTEGER', preferredProducts: 'INTEGER[]'})
  )
  SELECT coalesce(userId, visitorId) AS UserId, coalesce(p.productId, preferred) AS ProductId,
    p.itemsPurchasedLast12Months AS Items, p.productId IS NOT NULL AS IsTop, preferred IS NOT NULL AS IsPreferred,
    visitorId, preferred
  FROM purchases FULL JOIN preferences ON visitorId = userId
  WHERE coalesce(p.productId, preferred) IS NOT NULL;

  COPY (SELECT UserId, ProductId, Items, IsTop, IsPreferred FROM combined) TO '${out}/pool.parquet';
  COPY combined TO '${out}/lake.parquet';

  CREATE VIEW purchases AS FROM '${out}/lake.parquet';
  CREATE TABLE favourites AS
  SELECT UserId, ProductId, Items FROM purchases
  QUALIFY row_number() OVER (PARTITION BY UserId ORDER BY Items DESC NULLS LAST, ProductId) <= 5 AND IsTop AND IsPreferred;

  CREATE TABLE top_five AS
  SELECT ProductId, sum(Items)::BIGINT AS Total FROM favourites GROUP BY ProductId ORDER BY Total DESC, ProductId LIMIT 5;
  COPY top_five TO '${out}/top5.parquet'`);

await rows('FROM purchases LIMIT 10');
const [counts] = await rows(
  'SELECT (SELECT count(*) FROM favourites), (SELECT count(*) FROM purchases WHERE IsTop AND IsPreferred)',
);
console.log(
  JSON.stringify({
    counts: counts.map(Number),
    top: (await rows('FROM top_five')).map((row) => row.map(Number)),
  }),
);
