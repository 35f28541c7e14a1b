import type { Diagnostics } from '../core/diagnostics.ts';
import type { Artifact } from './artifact.ts';
import type { Config, EngineName } from './config.ts';
import type { Workspace } from './workspace.ts';

/** What a check of one artifact works with. Checks read no data and contact nothing. */
export interface CheckContext {
  readonly workspace: Workspace;
  readonly config: Config;
  readonly diagnostics: Diagnostics;
  /** Says that the artifact cannot run without another, whose problems then block this one too. Default engine: `config`'s. */
  needs(artifact: Artifact, engine?: EngineName): void;
  /** Something that the checks of one validation share, such as a Python kernel. Made on first use. */
  shared<T>(factory: (onDone: (cleanUp: () => Promise<void> | void) => void) => T): T;
}

/** Reports an artifact's problems. A MyelinError that it throws is reported for it. */
export type ArtifactCheck = (artifact: Artifact, context: CheckContext) => Promise<void> | void;
