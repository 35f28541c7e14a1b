import { deepStrictEqual } from 'node:assert';
import { existsSync } from 'node:fs';
import { appendFile, mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { packagePath } from '../../lib/core/package-root.ts';
import { profileBatches, purchaseFiles } from '../../workspace/demo/profiles.ts';
import { unpack } from '../support/shared.ts';
import { compare, report, target, timedCli, timedProcess } from './harness.ts';

/** The lab's public data if it is at hand, or else generated data of its size and shape. */
async function prepareData(data: string) {
  if (existsSync(packagePath('../shared'))) return unpack('wwi-02', data) && 'public';
  const [purchases, profiles] = [
    join(data, 'lake/wwi-02/online-user-profiles-02'),
    join(data, 'cosmos/CustomerProfile'),
  ];
  for (const folder of [purchases, profiles]) await mkdir(folder, { recursive: true });
  for (const { name, text } of purchaseFiles()) await writeFile(join(purchases, name), text);
  for (const batch of profileBatches()) {
    await appendFile(
      join(profiles, 'OnlineUserProfile01.jsonl'),
      batch.map((profile) => `${JSON.stringify(profile)}\n`).join(''),
    );
  }
  return 'generated';
}

export async function run(folder: string) {
  const data = join(folder, 'data');
  const kind = await prepareData(data);
  const cli = (...args: string[]) =>
    timedCli([...args, '--workspace', packagePath('workspace'), '--data', data, '--json']);
  await cli('sql', 'CreateProfileTable');
  const results = await compare({
    'plain DuckDB': () =>
      timedProcess(process.execPath, [packagePath('test/bench/peers/user-profiles.mjs'), data, folder]),
    'myelin run, cold': () => cli('run', 'UserProfiles'),
  });
  const { 'plain DuckDB': peer, 'myelin run, cold': myelin } = results;

  const written = `abfss://wwi-02@samplelake.dfs.core.windows.net/top5-products/${JSON.parse(myelin.stdout!).runId}.parquet/*.parquet`;
  const { stdout } = await cli(
    'sql',
    '-q',
    `SELECT * FROM OPENROWSET(BULK '${written}', FORMAT = 'PARQUET') AS t`,
  );
  deepStrictEqual(JSON.parse(stdout!)[0].map(Object.values), JSON.parse(peer.stdout!).top);

  report(`User profiles, ${kind} data`, results, 'plain DuckDB');
  target('cold run over plain DuckDB', myelin.seconds / peer.seconds, { atMost: 1.5 });
  target('megabytes', myelin.megabytes ?? 0, { atMost: 1024 });
}
