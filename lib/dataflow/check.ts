import { UnsupportedError } from '../core/errors.ts';
import { textAt } from '../core/json.ts';
import type { Session } from '../engine/duckdb/session.ts';
import type { ArtifactCheck } from '../workspace/check-context.ts';
import { Compiler } from './compiler.ts';
import { DataFlow } from './definition.ts';
import { timestampText } from './environment.ts';

const DATA_FLOW_TYPES = ['MappingDataFlow', 'Flowlet'];

/** Compiles every stream as a run would, over the sources' projections in place of their data. */
export const checkDataFlow: ArtifactCheck = async (artifact, context) => {
  const { workspace, diagnostics } = context;
  const type = textAt(artifact.properties, 'type') ?? 'MappingDataFlow';
  if (!DATA_FLOW_TYPES.includes(type))
    throw new UnsupportedError(`data flow ${type}`, { at: artifact.locate('type') });
  const flow = DataFlow.of(artifact);
  const compiler = await Compiler.open(
    flow,
    {},
    {
      workspace,
      check: context,
      startTime: timestampText(new Date()),
      session: () => context.shared(openSession),
      warn: (message, at) => diagnostics.warn('DataFlowWarning', message, at),
    },
  );
  for (const statement of flow.script.statements) {
    await compiler.compile(statement).catch((error: unknown) => diagnostics.report(error));
  }
  if (type !== 'Flowlet' && flow.statementsOf('sink').length === 0) {
    diagnostics.warn('NoSink', 'The data flow has no sink, so a run does nothing.');
  }
};

/** An engine with no data in it, for the constant expressions in options and patterns. */
const openSession = async (onDone: (cleanUp: () => Promise<void>) => void): Promise<Session> => {
  const engine = await (await import('../engine/duckdb/engine.ts')).Engine.start({ threads: 1 });
  const session = await engine.openSession();
  onDone(async () => {
    await session.close();
    await engine.close();
  });
  return session;
};
