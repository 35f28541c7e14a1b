import type { Position } from '../core/errors.ts';
import { type JsonObject, objectAt, textAt } from '../core/json.ts';
import type { Artifact } from './artifact.ts';
import type { CheckContext } from './check-context.ts';
import type { Config } from './config.ts';
import type { Workspace } from './workspace.ts';

/** Where a notebook, a Spark job definition or an activity's `typeProperties` names an Apache Spark configuration. */
export const CONFIGURATION_NAME = ['targetSparkConfiguration', 'referenceName'] as const;

/** The configuration that the first of some owners to name one names. */
export function sparkConfigurationOf(workspace: Workspace, ...owners: JsonObject[]): Artifact | undefined {
  const name = owners.map((owner) => textAt(owner, ...CONFIGURATION_NAME)).find(Boolean);
  return name ? workspace.get('sparkConfiguration', name) : undefined;
}

/** A configuration was written for a Synapse pool, so myelin.json's settings for another cluster win over it. */
export function settingsOf(configuration: Artifact | undefined, { spark }: Config): JsonObject {
  return Object.fromEntries(
    Object.entries(objectAt(configuration?.properties, 'configs')).map(([key, value]) => [
      key,
      spark.conf[key] ?? value,
    ]),
  );
}

/** Makes the artifact under check depend on the configuration that it names, if any. */
export function needConfiguration(owner: JsonObject, context: CheckContext, at: Position): void {
  const configuration = context.diagnostics.attempt(() => sparkConfigurationOf(context.workspace, owner), at);
  if (configuration) context.needs(configuration);
}
