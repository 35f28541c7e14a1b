import { strictEqual } from 'node:assert';
import { cp, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { textAt } from '../../../lib/core/json.ts';
import { packagePath } from '../../../lib/core/package-root.ts';
import type { ActivityRun } from '../../../lib/pipeline/records.ts';
import { serveCli } from '../../support/server.ts';
import { timedCli, timedIn } from '../harness.ts';
import type { Contestant, Outcome, Trial } from './contestant.ts';

const workspaceFolder = packagePath('workspace');

/** A data folder with the lab's input and tables. */
async function install({ lab, input, newFolder }: Trial) {
  const dataFolder = await newFolder();
  await cp(input, dataFolder, { recursive: true });
  const cli = (...args: string[]) =>
    timedCli([...args, '--workspace', workspaceFolder, '--data', dataFolder, '--json']);
  if (lab.script) await cli('sql', lab.script);
  return {
    dataFolder,
    cli,
    async reset() {
      for (const path of lab.removes ?? [])
        await rm(join(dataFolder, path), { recursive: true, force: true });
    },
    async outcome(runId: string, activityRuns: ActivityRun[]): Promise<Outcome> {
      const script = lab.outputs
        .map(({ select, from }) => `SELECT ${select} FROM ${from(runId)};`)
        .join('\n');
      const results: object[][] = JSON.parse(
        (await cli('sql', '-q', script, '--database', lab.database)).stdout!,
      );
      return {
        exitValue: activityRuns
          .map(({ output }) => textAt(output, 'status', 'Output', 'result', 'exitValue'))
          .join(''),
        outputs: results.map((rows) => rows.map(Object.values)),
      };
    },
  };
}

/** `myelin run`, from the start of its process to its exit. */
export async function coldMyelin(trial: Trial): Promise<Contestant> {
  const { cli, reset, outcome } = await install(trial);
  const { pipeline, parameters } = trial.lab;
  const flags = Object.entries(parameters).flatMap(([name, value]) => ['-p', `${name}=${value}`]);
  let last: { runId: string; activityRuns: ActivityRun[] };
  return {
    async run() {
      await reset();
      const sample = await cli('run', pipeline, ...flags);
      last = JSON.parse(sample.stdout!);
      return sample;
    },
    outcome: () => outcome(last.runId, last.activityRuns),
  };
}

/** A running `myelin serve`, from the createRun request to the poll that finds the run ended. */
export async function warmMyelin(trial: Trial, storage: 'folder' | 'azurite'): Promise<Contestant> {
  const { dataFolder, reset, outcome } = await install(trial);
  const { pipeline, parameters } = trial.lab;
  const server = await serveCli({ workspaceFolder, dataFolder }, { MYELIN_STORAGE: storage });
  let runId = '';
  return {
    async run() {
      await reset();
      return timedIn(server.pid, async () => {
        ({ runId } = (await server.post(`pipelines/${pipeline}/createRun`, parameters)).body);
        const run = await server.ended(runId);
        strictEqual(run.status, 'Succeeded', JSON.stringify(run));
      });
    },
    outcome: async () =>
      outcome(runId, await server.all(`pipelines/${pipeline}/pipelineruns/${runId}/queryActivityruns`)),
    stop: server.stop,
  };
}
