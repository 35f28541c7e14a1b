import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { packagePath } from '../../lib/core/package-root.ts';

/** A path in the folder of labs and public data, which lies beside the repository and not in it. */
export function sharedPath(...segments: string[]) {
  const root = process.env.MYELIN_SHARED ?? packagePath('..', 'shared');
  if (!existsSync(root))
    throw new Error(`This suite needs the labs and their data in ${root}, or in MYELIN_SHARED.`);
  return join(root, ...segments);
}

/** Unpacks data/<name>.tar.gz into a folder. */
export function unpack(name: string, folder: string) {
  mkdirSync(folder, { recursive: true });
  execFileSync('tar', ['-xzf', sharedPath('data', `${name}.tar.gz`), '-C', folder]);
  return folder;
}
