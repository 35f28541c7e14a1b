import { promisify } from 'node:util';
import { gunzip, gzip } from 'node:zlib';
import type { Location } from '../stores/lake/location.ts';
import { Workspace } from '../workspace/workspace.ts';
import type { Runtime } from './runtime.ts';

const KEPT_IN_MEMORY = 8;

const recentVersions = (): Map<string, Promise<Workspace>> => new Map();

function fileOf(runtime: Runtime, version: string): Location {
  return runtime.state.child('workspaces', `${version}.json.gz`);
}

function remember(runtime: Runtime, version: string, load: () => Promise<Workspace>): Promise<Workspace> {
  const recent = runtime.service(recentVersions);
  const workspace = recent.get(version) ?? load();
  recent.delete(version);
  recent.set(version, workspace);
  workspace.catch(() => recent.delete(version));
  for (const oldest of [...recent.keys()].slice(0, -KEPT_IN_MEMORY)) recent.delete(oldest);
  return workspace;
}

/** Saves the current artifacts, so that a run keeps them through edits, restarts and deployments. */
export function pinWorkspace(runtime: Runtime): Promise<Workspace> {
  const { workspace } = runtime;
  return remember(runtime, workspace.version, async () => {
    const file = fileOf(runtime, workspace.version);
    // No run reads a SQL script, and scripts are where people paste keys.
    const files = workspace.files.filter(({ kind }) => kind !== 'sqlscript');
    if (!(await file.stat())) await file.write(await promisify(gzip)(JSON.stringify(files), { level: 1 }));
    return workspace;
  });
}

export function workspaceAt(runtime: Runtime, version: string): Promise<Workspace> {
  return remember(runtime, version, async () => {
    const saved = await promisify(gunzip)(await fileOf(runtime, version).read());
    return new Workspace(JSON.parse(saved.toString()), version);
  });
}
