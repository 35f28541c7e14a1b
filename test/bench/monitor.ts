import { strictEqual } from 'node:assert';
import { join } from 'node:path';
import { findChromium, launchBrowser } from '../support/browser.ts';
import { writeFiles } from '../support/sandbox.ts';
import { serveCli } from '../support/server.ts';
import { compare, report, target, timed } from './harness.ts';

const ACTIVITY_RUNS = 1000;

const step = { name: 'Step', type: 'Wait', typeProperties: { waitTimeInSeconds: 0 } };
const items = { type: 'Expression', value: '@range(0, pipeline().parameters.count)' };
const loop = { name: 'Each', type: 'ForEach', typeProperties: { items, batchCount: 50, activities: [step] } };

/** From a new tab's first request, with an empty cache, to the frame that shows the timeline and the last iteration. */
export async function run(folder: string) {
  if (!findChromium()) return console.log('\nThe monitor is left out, because this machine has no Chromium.');
  const folders = { workspaceFolder: join(folder, 'workspace'), dataFolder: join(folder, 'data') };
  await writeFiles(folders.workspaceFolder, {
    'pipeline/Loop.json': {
      name: 'Loop',
      properties: { activities: [loop], parameters: { count: { type: 'Int' } } },
    },
  });
  const [server, browser] = await Promise.all([serveCli(folders), launchBrowser()]);
  const contestant = async (activityRuns: number, isUnfolded = false) => {
    const { runId } = (await server.post('pipelines/Loop/createRun', { count: activityRuns - 1 })).body;
    strictEqual((await server.ended(runId)).status, 'Succeeded');
    const records = await server.all(`pipelines/Loop/pipelineruns/${runId}/queryActivityruns`);
    const last = records.find(({ iteration }) => iteration?.[0] === activityRuns - 2);
    return async () => {
      const page = await browser.newPage({ viewport: { width: 1440, height: 900 } });
      const sample = await timed(async () => {
        await page.goto(
          `${server.url}/#/runs/${runId}${isUnfolded ? `?activity=${last.activityRunId}` : ''}`,
          { waitUntil: 'commit' },
        );
        await page.evaluate(`new Promise(function look(shown) {
          requestAnimationFrame(() => (document.querySelector('.timeline') ? setTimeout(shown) : look(shown)));
        })`);
      });
      strictEqual(await page.locator('.timeline .row-link').count(), isUnfolded ? activityRuns : 1);
      await page.close();
      return sample;
    };
  };
  try {
    const results = await compare({
      '2 activity runs': await contestant(2),
      '1,000 activity runs': await contestant(ACTIVITY_RUNS),
      '1,000, every row unfolded': await contestant(ACTIVITY_RUNS, true),
    });
    report('Opening a run in the monitor, in a new tab with an empty cache', results, '2 activity runs');
    target('seconds to open 1,000 activity runs', results['1,000 activity runs'].seconds, { atMost: 1 });
  } finally {
    await Promise.all([browser.close(), server.stop()]);
  }
}
