import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { writeFiles } from '../support/sandbox.ts';
import { type Benchmark, compare, report, target, timedCli } from './harness.ts';

const expression = (value: string) => ({ value, type: 'Expression' });

/** A control activity runs inside the orchestrator. One with a stand-in makes the whole trip to an activity function. */
const BODIES = {
  AppendVariable: {
    type: 'AppendVariable',
    typeProperties: { variableName: 'all', value: expression('@item()') },
  },
  'an activity function': { type: 'Custom', typeProperties: { command: expression('echo @{item()}') } },
};

export const run: Benchmark = async (folder) => {
  const workspace = join(folder, 'workspace');
  for (const [title, body] of Object.entries(BODIES)) {
    const typeProperties = {
      items: expression('@range(0, pipeline().parameters.count)'),
      activities: [{ name: 'Body', ...body }],
    };
    await writeFiles(workspace, {
      'myelin.json': { activities: body.type === 'Custom' ? { 'Loop/Body': { output: {} } } : {} },
      'pipeline/Loop.json': {
        name: 'Loop',
        properties: {
          parameters: { count: { type: 'int' } },
          variables: { all: { type: 'Array' } },
          activities: [{ name: 'Each', type: 'ForEach', typeProperties }],
        },
      },
    });
    const over = (count: number) => async () => {
      const data = join(folder, randomUUID());
      const sample = await timedCli([
        'run',
        'Loop',
        '-p',
        `count=${count}`,
        '--json',
        '--workspace',
        workspace,
        '--data',
        data,
      ]);
      assert.equal(JSON.parse(sample.stdout!).activityRuns.length, count + 1);
      return sample;
    };
    const results = await compare({ '1,000 items': over(1000), '10,000 items': over(10_000) }, 1);
    report(`A cold myelin run of a ForEach over ${title}`, results, '1,000 items');
    target('seconds for 1,000 items', results['1,000 items'].seconds, { atMost: 10 });
    target('10,000 items against 1,000', results['10,000 items'].seconds / results['1,000 items'].seconds, {
      atMost: 12,
    });
  }
};
