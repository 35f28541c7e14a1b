import { data, db, out, rows, show } from './script.mjs';

await db.run(`
  CREATE TABLE documents AS
  SELECT *, uuid()::VARCHAR AS id FROM read_json('${data}/cosmos/CustomerProfile/OnlineUserProfile01.jsonl');
  COPY documents TO '${out}/container.jsonl' (FORMAT json);
  COPY documents TO '${out}/analytical.parquet';

  CREATE VIEW profiles AS FROM '${out}/analytical.parquet';
  CREATE TABLE reviewed AS
  FROM (SELECT userId, unnest(preferredProducts) AS productId FROM profiles)
  JOIN (SELECT userId, review.productId, review.reviewText FROM (SELECT userId, unnest(productReviews) AS review FROM profiles))
    USING (userId, productId)`);

await show('SELECT count(*) FROM profiles');
await show('FROM reviewed LIMIT 20');
console.log(String(await rows('SELECT count(*) FROM reviewed')));
