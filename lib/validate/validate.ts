import { type Diagnostic, Diagnostics, type Readiness, readiness } from '../core/diagnostics.ts';
import { describeError, MyelinError } from '../core/errors.ts';
import type { Artifact, ArtifactKind } from '../workspace/artifact.ts';
import type { CheckContext } from '../workspace/check-context.ts';
import type { Config } from '../workspace/config.ts';
import type { Workspace } from '../workspace/workspace.ts';
import { CHECKS } from './checks.ts';

export interface ArtifactReport {
  readonly kind: ArtifactKind;
  readonly name: string;
  readonly file: string;
  readonly status: Readiness;
  /** The artifact's own, then what blocks the artifacts that it needs. */
  readonly diagnostics: readonly Diagnostic[];
}

interface Findings {
  readonly diagnostics: readonly Diagnostic[];
  readonly needs: ReadonlySet<Artifact>;
}

/** Checks artifacts, and all that they need, without touching data. A broken one blocks only its dependents. */
export async function validate(
  workspace: Workspace,
  config: Config,
  artifacts: readonly Artifact[] = workspace.artifacts,
): Promise<ArtifactReport[]> {
  const made = new Map<unknown, unknown>();
  const cleanUps: (() => Promise<void> | void)[] = [];
  const shared: CheckContext['shared'] = (factory) => {
    if (!made.has(factory))
      made.set(
        factory,
        factory((cleanUp) => cleanUps.push(cleanUp)),
      );
    return made.get(factory) as ReturnType<typeof factory>;
  };
  const findings = new Map<Artifact, Findings>();
  try {
    const pending = new Set(artifacts);
    for (const artifact of pending) {
      const found = await checkOne(artifact, { workspace, config, shared });
      findings.set(artifact, found);
      for (const needed of found.needs) pending.add(needed);
    }
  } finally {
    await Promise.all(cleanUps.map((cleanUp) => cleanUp()));
  }
  return artifacts.map((artifact) => reportOn(artifact, findings));
}

async function checkOne(
  artifact: Artifact,
  context: Omit<CheckContext, 'diagnostics' | 'needs'>,
): Promise<Findings> {
  const diagnostics = new Diagnostics();
  const needs = new Set<Artifact>();
  diagnostics.add(...artifact.diagnostics);
  if (readiness(artifact.diagnostics) !== 'invalid') {
    try {
      const check = await CHECKS[artifact.kind]?.();
      await check?.(artifact, { ...context, diagnostics, needs: (other) => void needs.add(other) });
    } catch (error) {
      // One artifact that trips a fault in Myelin must not hide the report on the others.
      const fault = new MyelinError('InternalError', `Myelin failed to check this: ${describeError(error)}`);
      diagnostics.report(error instanceof MyelinError ? error : fault);
    }
  }
  return {
    diagnostics: diagnostics.items.map((item) => ({ ...item, file: item.file ?? artifact.file })),
    needs,
  };
}

function reportOn(artifact: Artifact, findings: ReadonlyMap<Artifact, Findings>): ArtifactReport {
  const all = new Diagnostics();
  const reached = new Set([artifact]);
  for (const next of reached) {
    const { diagnostics = [], needs = [] } = findings.get(next) ?? {};
    all.add(...diagnostics.filter(({ severity }) => next === artifact || severity !== 'warning'));
    for (const needed of needs) reached.add(needed);
  }
  const { kind, name, file } = artifact;
  return { kind, name, file, status: readiness(all.items), diagnostics: all.items };
}
