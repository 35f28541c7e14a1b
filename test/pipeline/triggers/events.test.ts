import { expect, test } from 'vitest';
import {
  BLOB_CREATED,
  BLOB_DELETED,
  blobFilterShape,
  matchBlobEvent,
  watchedPath,
} from '../../../lib/pipeline/triggers/events.ts';

const filter = (settings: object) => blobFilterShape.parse({ events: [BLOB_CREATED], ...settings });
const event = (path: string, data: object = {}, eventType = BLOB_CREATED) => ({
  id: crypto.randomUUID(),
  subject: `/blobServices/default/containers${path}`,
  eventType,
  data: { api: 'PutBlob', contentLength: 10, eTag: '"0x1"', ...data },
});

test.each([
  [{ blobPathBeginsWith: '/orders/' }, '/orders/blobs/a.csv', true],
  [{ blobPathBeginsWith: '/orders/' }, '/orders-old/blobs/a.csv', false],
  [{ blobPathBeginsWith: '/orders/blobs/2018/' }, '/orders/blobs/2018/april/a.csv', true],
  [{ blobPathBeginsWith: '/orders/blobs/2018/' }, '/orders/blobs/2019/a.csv', false],
  [{ blobPathBeginsWith: '/orders/blobs/*' }, '/orders/blobs/a.csv', false],
  [{ blobPathEndsWith: '.csv' }, '/any/blobs/A.CSV', true],
  [{ blobPathEndsWith: 'april/shoes.csv' }, '/any/blobs/2018/april/shoes.csv', true],
  [{ blobPathEndsWith: '/orders/blobs/a.csv' }, '/orders/blobs/old/a.csv', false],
  [{ blobPathBeginsWith: '/orders/', blobPathEndsWith: '.csv' }, '/orders/blobs/a.json', false],
])('the filter %j on %s gives %s', (settings, path, expected) => {
  expect(matchBlobEvent(filter(settings), event(path)) !== undefined).toBe(expected);
});

const anyFile = { blobPathBeginsWith: '/data/' };

test('the folder path begins with the container', () => {
  const body = (path: string) => matchBlobEvent(filter(anyFile), event(path))?.body;
  expect(body('/data/blobs/a/blobs/Año 1.csv')).toEqual({
    folderPath: 'data/a/blobs',
    fileName: 'Año 1.csv',
  });
  expect(body('/data/blobs/top.csv')).toEqual({ folderPath: 'data', fileName: 'top.csv' });
});

test('an empty blob is ignored unless the trigger asks for it', () => {
  const empty = event('/data/blobs/manifest.json', { contentLength: 0 });
  expect(matchBlobEvent(filter(anyFile), empty)).toBeUndefined();
  expect(matchBlobEvent(filter({ ...anyFile, ignoreEmptyBlobs: false }), empty)).toBeDefined();
});

test.each([true, false])(
  'of the two events for one ADLS upload only the last counts (ignoreEmptyBlobs: %s)',
  (ignoreEmptyBlobs) => {
    const matches = [{ api: 'CreateFile', contentLength: 0 }, { api: 'FlushWithClose' }].map(
      (data) =>
        matchBlobEvent(filter({ ...anyFile, ignoreEmptyBlobs }), event('/data/blobs/a', data)) !== undefined,
    );
    expect(matches).toEqual([false, true]);
  },
);

test('a deletion fires only a trigger that lists it', () => {
  const deletion = event('/data/blobs/a', { api: 'DeleteBlob', contentLength: 0 }, BLOB_DELETED);
  expect(matchBlobEvent(filter(anyFile), deletion)).toBeUndefined();
  expect(matchBlobEvent(filter({ ...anyFile, events: [BLOB_DELETED] }), deletion)).toBeDefined();
});

test('one version of a blob has one key, and the next version another', () => {
  const key = (eTag: string) => matchBlobEvent(filter(anyFile), event('/data/blobs/a', { eTag }))?.key;
  expect(key('"0x1"')).toBe(key('0x1'));
  expect(key('0x1')).not.toBe(key('0x2'));
});

test.each([
  ['/raw/blobs/in/2024/sales_', ['raw', 'in', '2024']],
  ['/raw/blobs/', ['raw']],
  ['/raw/', ['raw']],
  ['/ra', []],
])('%s is watched from %j', (blobPathBeginsWith, expected) => {
  expect(watchedPath(filter({ blobPathBeginsWith }))).toEqual(expected);
});
