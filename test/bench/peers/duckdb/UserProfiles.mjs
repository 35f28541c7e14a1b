import { data, db, out, show } from './script.mjs';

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
    p.itemsPurchasedLast12Months AS ItemsPurchasedLast12Months,
    p.productId IS NOT NULL AS IsTopProduct, preferred IS NOT NULL AS IsPreferredProduct,
    visitorId AS VisitorId, preferred AS PreferredProductId
  FROM purchases FULL JOIN preferences ON visitorId = userId
  WHERE coalesce(p.productId, preferred) IS NOT NULL;

  COPY (SELECT * EXCLUDE (VisitorId, PreferredProductId) FROM combined) TO '${out}/pool.parquet';
  COPY combined TO '${out}/lake.parquet';

  CREATE VIEW purchases AS FROM '${out}/lake.parquet';
  CREATE TABLE favourites AS
  SELECT UserId, ProductId, ItemsPurchasedLast12Months FROM purchases
  QUALIFY row_number() OVER (PARTITION BY UserId ORDER BY ItemsPurchasedLast12Months DESC NULLS LAST, ProductId) <= 5
    AND IsTopProduct AND IsPreferredProduct;

  CREATE TABLE top_five AS
  SELECT ProductId, sum(ItemsPurchasedLast12Months)::BIGINT AS Total FROM favourites
  GROUP BY ProductId ORDER BY Total DESC, ProductId LIMIT 5;
  COPY top_five TO '${out}/top5.parquet'`);

await show('FROM purchases LIMIT 10');
await show(
  'SELECT (SELECT count(*) FROM favourites), (SELECT count(*) FROM purchases WHERE IsTopProduct AND IsPreferredProduct)',
);
await show('FROM top_five');
