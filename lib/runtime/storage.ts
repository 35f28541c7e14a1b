import { join } from 'node:path';
import { UnsupportedError } from '../core/errors.ts';
import { FolderStore } from '../stores/lake/folder-store.ts';
import { Lake } from '../stores/lake/lake.ts';
import { Location } from '../stores/lake/location.ts';
import type { Config, Environment } from '../workspace/config.ts';

export interface Storage {
  readonly lake: Lake;
  readonly state: Location;
  close(): Promise<void>;
}

/** Opens the lake and Myelin's own state where the settings put them. */
export async function openStorage(
  config: Config,
  dataFolder: string,
  _environment: Environment,
): Promise<Storage> {
  if (config.storage !== 'folder') throw new UnsupportedError('Blob Storage as the lake');
  const lake = new Lake(new FolderStore(join(dataFolder, 'lake')), config.defaultContainer);
  return { lake, state: new Location(new FolderStore(dataFolder), 'state'), close: async () => {} };
}
