import type { ArtifactKind } from '../workspace/artifact.ts';
import type { ArtifactCheck } from '../workspace/check-context.ts';

/** The check for each kind of artifact, loaded only when a workspace has that kind. */
export const CHECKS: Partial<Record<ArtifactKind, () => Promise<ArtifactCheck>>> = {
  pipeline: async () => (await import('../activities/check-pipeline.ts')).checkPipeline,
  dataflow: async () => (await import('../dataflow/check.ts')).checkDataFlow,
  dataset: async () => (await import('../connectors/checks.ts')).checkDataset,
  linkedService: async () => (await import('../connectors/checks.ts')).checkLinkedService,
  notebook: async () => (await import('../notebook/check/check.ts')).checkNotebook,
  sparkJobDefinition: async () =>
    (await import('../activities/spark-job/definition.ts')).checkSparkJobDefinition,
  sparkConfiguration: async () => (await import('../notebook/check/check.ts')).checkSparkConfiguration,
  trigger: async () => (await import('../triggers/check.ts')).checkTrigger,
  sqlscript: async () => (await import('../sql/tsql/script-artifact.ts')).checkSqlScript,
};
