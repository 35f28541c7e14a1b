import { describe, expect, it } from 'vitest';
import { sharedWarehouse } from './support.ts';

const warehouse = sharedWarehouse();

describe('tempdb', () => {
  it('lists the columns of a #temp table', async () => {
    const script = `CREATE TABLE #Stage(a int, b date); CREATE TABLE #other(c int); DECLARE @t TABLE(d int);
      SELECT name FROM tempdb.sys.columns WHERE object_id = OBJECT_ID('tempdb..#stage') ORDER BY column_id`;
    expect(await warehouse.rows(script)).toEqual([['a'], ['b']]);
  });

  it('lists a table under a padded name until it is dropped', async () => {
    const script = `CREATE TABLE #t(a int); CREATE TABLE #u(a int); CREATE TABLE ##g(a int);
      IF EXISTS (SELECT * FROM tempdb.sys.tables WHERE name LIKE '#t[_]%') DROP TABLE #t;
      SELECT LEFT(TABLE_NAME, 4), LEN(TABLE_NAME) FROM tempdb.INFORMATION_SCHEMA.TABLES ORDER BY 2`;
    expect(await warehouse.rows(script)).toEqual([
      ['##g', 3],
      ['#u__', 128],
    ]);
  });
});

describe('@@ERROR and @@ROWCOUNT in a CATCH block', () => {
  it.each([
    ['DECLARE @n int; SELECT @@ERROR', [8134]],
    ['SELECT @@ROWCOUNT', [0]],
    ["PRINT 'failed'; SELECT @@ERROR, ERROR_NUMBER()", [0, 8134]],
    ['IF @@ERROR <> 0 SELECT @@ERROR', [0]],
  ])('%s gives %j', async (handler, row) => {
    const script = `BEGIN TRY SELECT 1; SELECT 1 / 0 END TRY BEGIN CATCH ${handler} END CATCH`;
    expect(await warehouse.rows(script)).toEqual([row]);
  });
});
