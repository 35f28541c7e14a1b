import type { JsonObject } from '../core/json.ts';
import { type Config, settingFor } from '../workspace/config.ts';
import type { Workspace } from '../workspace/workspace.ts';
import { readDeclarations } from './read-pipeline.ts';

/** The factory's global parameters, with those of myelin.json in their place where it has them. */
export function globalParameters(workspace: Workspace, config: Config): JsonObject {
  const declared = workspace
    .all('factory')
    .flatMap((factory) => readDeclarations(factory, 'globalParameters', 'value'))
    .filter(({ name }) => settingFor(config.globalParameters, name) === undefined);
  return {
    ...Object.fromEntries(declared.map(({ name, defaultValue = null }) => [name, defaultValue])),
    ...config.globalParameters,
  };
}
