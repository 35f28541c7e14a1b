import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { type ArtifactReport, validate } from '../../lib/validate/validate.ts';
import { configSchema } from '../../lib/workspace/config.ts';
import { Workspace } from '../../lib/workspace/workspace.ts';
import { sharedPath } from '../support/shared.ts';
import { type Benchmark, target } from './harness.ts';

const BLOCKERS_SHOWN = 25;

/** Loads and compiles the pipelines of one repository. It touches no data and contacts nothing. */
async function pipelinesOf(clone: string, folders: string[]) {
  const reports: ArtifactReport[] = [];
  for (const folder of folders.filter((name) => existsSync(join(clone, name)))) {
    const workspace = await Workspace.load(join(clone, folder));
    reports.push(...(await validate(workspace, configSchema.parse({}), workspace.all('pipeline'))));
  }
  return reports;
}

/** The share of public pipelines that are ready, with each repository weighted equally. Needs them cloned as <owner>+<name>. */
export const run: Benchmark = async () => {
  const root = process.env.MYELIN_PUBLIC_WORKSPACES;
  if (!root)
    return console.log(
      '\nPublic workspaces: skipped. Set MYELIN_PUBLIC_WORKSPACES to the folder that holds their clones.',
    );
  const [, ...rows] = readFileSync(sharedPath('reference', 'public-workspaces.tsv'), 'utf8')
    .trim()
    .split('\n');
  const repositories: ArtifactReport[][] = [];
  for (const [name, , folders] of rows.map((row) => row.split('\t'))) {
    const reports = await pipelinesOf(join(root, name!.replace('/', '+')), folders!.split(';'));
    if (reports.length > 0) repositories.push(reports);
  }
  const shares = new Map<string, number>();
  for (const reports of repositories) {
    for (const { status, diagnostics } of reports) {
      const causes = diagnostics
        .filter(({ severity }) => severity !== 'warning')
        .map(({ feature, code }) => `  ${feature ?? code}`);
      for (const key of new Set([status, ...causes]))
        shares.set(key, (shares.get(key) ?? 0) + 100 / reports.length / repositories.length);
    }
  }
  console.log(
    `\n${repositories.flat().length} pipelines in ${repositories.length} public repositories, and what blocks them`,
  );
  for (const [key, share] of [...shares].sort((a, b) => b[1] - a[1]).slice(0, BLOCKERS_SHOWN))
    console.log(`  ${share.toFixed(1).padStart(5)}%  ${key}`);
  target('percent ready', shares.get('ready') ?? 0, { atLeast: 85 });
};
