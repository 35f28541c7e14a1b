export type { Diagnostic } from './core/diagnostics.ts';
export { InvalidError, MyelinError, UnsupportedError, UsageError } from './core/errors.ts';
export type { Json, JsonObject } from './core/json.ts';
export {
  openWorkspace,
  type QueryOptions,
  type RunOptions,
  type Workspace,
  type WorkspaceOptions,
} from './library/open-workspace.ts';
export type { RunResult } from './local/run-to-end.ts';
export type { ActivityRun, PipelineRun } from './pipeline/records.ts';
export type { ArtifactReport } from './validate/validate.ts';
