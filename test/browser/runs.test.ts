import { expect, test } from 'vitest';
import { activity, expr, following, pipeline } from '../support/pipelines.ts';
import { writeFiles } from '../support/sandbox.ts';
import { click, monitor, statusBecomes, textsOf } from './monitor.ts';

const wait = (name: string, options = {}, seconds = 0) =>
  activity(name, 'Wait', { waitTimeInSeconds: seconds }, options);
const fail = (name: string, message: unknown) => activity(name, 'Fail', { message, errorCode: 'Refused' });
const reference = (referenceName: string, type: string) => ({ referenceName, type });

const session = monitor(({ workspaceFolder }) =>
  writeFiles(workspaceFolder, {
    'linkedService/Lake.json': {
      name: 'Lake',
      properties: { type: 'AzureBlobFS', typeProperties: { url: 'https://lake.dfs.core.windows.net' } },
    },
    'dataset/Late.json': {
      name: 'Late',
      properties: {
        type: 'Json',
        linkedServiceName: reference('Lake', 'LinkedServiceReference'),
        typeProperties: {
          location: { type: 'AzureBlobFSLocation', fileSystem: 'inbox', fileName: 'late.json' },
        },
      },
    },
    ...pipeline(
      'NeedsFile',
      [
        activity('Prepare', 'GetMetadata', {
          fieldList: ['exists'],
          dataset: reference('Late', 'DatasetReference'),
        }),
        activity(
          'Read',
          'Lookup',
          { source: { type: 'JsonSource' }, dataset: reference('Late', 'DatasetReference') },
          following('Prepare'),
        ),
        wait('Finish', following('Read')),
      ],
      { parameters: { token: { type: 'SecureString', defaultValue: 'kept-from-the-page' } } },
    ),
    ...pipeline('Branches', [
      fail('Try', 'No luck'),
      ...['Succeeded', 'Failed', 'Completed'].map((condition) =>
        wait(`On ${condition}`, { after: { Try: condition } }),
      ),
      wait('On Skipped', { after: { 'On Succeeded': 'Skipped' } }),
    ]),
    ...pipeline(
      'Child',
      [
        activity('Is it b', 'IfCondition', {
          expression: expr("@equals(pipeline().parameters.item, 'b')"),
          ifTrueActivities: [fail('Refuse', 'Not b')],
        }),
      ],
      { parameters: { item: { type: 'String' } } },
    ),
    ...pipeline(
      'Loop',
      [
        activity('Each', 'ForEach', {
          items: expr('@pipeline().parameters.items'),
          activities: [
            activity('Call', 'ExecutePipeline', {
              pipeline: reference('Child', 'PipelineReference'),
              waitOnCompletion: true,
              parameters: { item: expr('@item()') },
            }),
          ],
        }),
      ],
      {
        parameters: {
          items: { type: 'Array', defaultValue: ['a'] },
          size: { type: 'Int', defaultValue: 3 },
          dry: { type: 'Bool', defaultValue: false },
        },
      },
    ),
    ...pipeline('Slow', [wait('Linger', {}, 600)]),
  }),
);

test('a failed run is rerun from its failure, with its secret given again', async () => {
  const page = await session.open(`#/runs/${await session.run('NeedsFile', { token: 'first' })}`);
  await statusBecomes(page, 'Failed');
  expect(await page.getByRole('alert').textContent()).toContain('late.json');
  await writeFiles(session.folders.dataFolder, { 'lake/inbox/late.json': { answer: 42 } });
  await click(page, 'button', 'Rerun from failure');
  await page.getByLabel('token').fill('second');
  await click(page, 'button', 'Start run');
  await statusBecomes(page, 'Succeeded');
  expect(await textsOf(page.locator('.timeline-row:has(.chip:text("reused")) .row-link'))).toEqual([
    'Prepare',
  ]);
  await click(page.locator('.timeline'), 'link', 'Read');
  expect(await page.getByRole('complementary').locator('pre').textContent()).toContain('"answer": 42');
  await click(page, 'link', /First run/);
  await statusBecomes(page, 'Failed');
  expect((await session.server.get('monitor-data/workspace')).text).not.toContain('kept-from-the-page');
});

test('each kind of dependency has its own colour, and one that was not met is faint', async () => {
  const page = await session.open(`#/runs/${await session.run('Branches')}`);
  expect(await textsOf(page.locator('.graph .edge.faint'))).toEqual(['On Succeeded runs on success of Try']);
  const colours = await page.evaluate<string[]>(
    "[...document.querySelectorAll('.graph .edge .line')].map((line) => getComputedStyle(line).stroke)",
  );
  expect(new Set(colours).size).toBe(4);
});

test('the form starts a run with typed parameters, whose loop and child pipelines open in place', async () => {
  const page = await session.open('#/workspace/pipeline/Loop');
  await click(page, 'button', 'Trigger now');
  await page.getByLabel('items').fill('a, b');
  await click(page, 'button', 'Start run');
  expect(await page.getByRole('alert').textContent()).toContain("'items' must be a JSON array");
  await page.getByLabel('items').fill('["a", "b", "c"]');
  await page.getByLabel('dry').selectOption('true');
  await click(page, 'button', 'Start run');
  await statusBecomes(page, 'Failed');
  expect(await textsOf(page.locator('.facts .chip'))).toEqual([
    'items ["a","b","c"]',
    'size 3',
    expect.stringMatching(/^dry true$/i),
  ]);

  await click(page, 'button', 'Inside Each');
  expect(await textsOf(page.locator('.timeline .id'))).toEqual(['#1', '#2', '#3']);
  await click(page.locator('.timeline'), 'link', 'Each');
  await click(page, 'link', 'Look inside');
  await page.getByText('Iteration 2 of 3').waitFor();
  await click(page, 'link', 'Look inside');
  await page.locator('.node', { hasText: 'Is it b' }).waitFor();
  await click(page, 'link', 'Look inside');
  await page.locator('.node', { hasText: 'Refuse' }).waitFor();
  await page.reload();
  expect(await textsOf(page.locator('.timeline .selected .row-link'))).toEqual(['Refuse']);
  expect(await page.getByRole('complementary').getByRole('alert').textContent()).toBe('RefusedNot b');
});

test('from the keyboard, a run is found in the live list, opened and cancelled', async () => {
  const page = await session.open('#/runs?state=active');
  await page.getByText(/No run/).waitFor();
  await session.server.post('pipelines/Slow/createRun');
  expect(await textsOf(page.locator('.row-link'))).toEqual(['Slow']);
  await page.keyboard.press('/');
  await page.keyboard.type('slowest');
  await page.getByText('No run matches').waitFor();
  for (const key of ['Backspace', 'Backspace', 'Backspace', 'Escape']) await page.keyboard.press(key);
  await page.locator('.row-link').waitFor();
  for (const key of ['j', 'Enter']) await page.keyboard.press(key);
  await page.getByRole('button', { name: 'Cancel' }).press('Enter');
  await page.getByRole('dialog').waitFor();
  await page.keyboard.press('Enter');
  await statusBecomes(page, 'Cancelled');
});

test('an edited file and its problem show without a reload', async () => {
  const page = await session.open('#/workspace');
  await page.getByText('7 of 7 artifacts ready').waitFor();
  await writeFiles(session.folders.workspaceFolder, pipeline('Broken', [wait('Only', following('Nothing'))]));
  expect(await page.getByRole('alert').textContent()).toMatch(/pipeline\/Broken\.json.*Nothing/);
  await page.getByText('7 of 8 artifacts ready').waitFor();
});

test('a missing run, a wrong address and a lost connection each say so', async () => {
  const page = await session.open('#/runs/gone');
  expect(await page.getByRole('alert').textContent()).toBe("There is no run 'gone'.");
  await page.goto(`${session.server.url}/#/elsewhere`);
  await page.getByText('There is no view at this address').waitFor();
  await page.route('**/monitor-data/**', (route) => route.abort());
  await page.getByText('Not connected').waitFor();
});

test('where the API wants a function key, the page asks for it and sends it in a header', async () => {
  // Stands in for the Functions host, which checks keys before the app sees a call.
  const page = await session.open('#/workspace', (tab) =>
    tab.route(/\/api\/(?!monitor(\/|$))/, (route) =>
      route.request().headers()['x-functions-key'] === 'right=='
        ? route.continue()
        : route.fulfill({ status: 401 }),
    ),
  );
  await page.getByLabel('Function key').fill('wrong');
  await page.keyboard.press('Enter');
  await page.getByText('The app refused the key').waitFor();
  await page.getByLabel('Function key').fill('right==');
  await page.keyboard.press('Enter');
  await page.getByRole('link', { name: 'NeedsFile' }).waitFor();
  await click(page, 'button', 'Forget the function key');
  await page.getByLabel('Function key').waitFor();
});

test("the theme follows the system's until one is chosen", async () => {
  const page = await session.open('', (tab) => tab.emulateMedia({ colorScheme: 'dark' }));
  const red = async () =>
    Number(/\d+/.exec(await page.evaluate('getComputedStyle(document.body).backgroundColor')));
  expect(await red()).toBeLessThan(50);
  await click(page, 'button', 'Theme: system');
  await page.reload();
  await page.getByRole('button', { name: 'Theme: light' }).waitFor();
  expect(await red()).toBeGreaterThan(200);
});
