import type { DurableOrchestrationContext, Task } from 'durable-functions';
import {
  type CallEnvelope,
  type Calls,
  LOOP_ORCHESTRATOR,
  type Mailbox,
  type Packed,
  pack,
  type RecordEntry,
  type ReplyEnvelope,
  unpack,
} from '../lib/pipeline/protocol.ts';
import { type Durable, type Flow, Scheduler } from './scheduler.ts';

/** Keeps a loop that never waits from growing without bound, or from missing its timeout. */
const MAX_UNSAVED_RECORDS = 500;
/** The pauses before each new try at keeping a run's records, when storage fails. */
const RETRY_SECONDS = [1, 5, 30, 120];

/** An orchestration's dealings with the world: activity functions, loop orchestrations and records. */
export class Connection {
  readonly scheduler: Scheduler;
  readonly #df: DurableOrchestrationContext;
  readonly #runId: string;
  readonly #unsaved = new Map<string, RecordEntry>();
  /** The loop orchestrations under way that have not been told of a cancellation. */
  readonly #loops = new Set<string>();

  constructor(df: DurableOrchestrationContext, runId: string) {
    this.#df = df;
    this.#runId = runId;
    this.scheduler = new Scheduler(df);
  }

  get instanceId(): string {
    return this.#df.instanceId;
  }

  newGuid(): string {
    return this.#df.newGuid(this.#df.instanceId);
  }

  /** Records are saved together, when the orchestration next has to wait. */
  record(entry: RecordEntry): void {
    this.#unsaved.set(entry.record.activityRunId, entry);
  }

  *saveWhenFull(): Flow<void> {
    yield () => this.#unsaved.size < MAX_UNSAVED_RECORDS;
  }

  *call<Name extends keyof Calls>(name: Name, request: Calls[Name][0]): Flow<Calls[Name][1]> {
    const create = (announceTo?: Mailbox): Task => this.#task(name, request, announceTo);
    return this.#open(yield* this.scheduler.call({ isActivity: true, create }));
  }

  *callLoop<Request, Reply>(request: Request): Flow<Reply> {
    const instanceId = this.newGuid();
    const create = (announceTo?: Mailbox): Task => {
      this.#loops.add(instanceId);
      const envelope: CallEnvelope<Request> = { runId: this.#runId, request, announceTo };
      return this.#df.callSubOrchestrator(LOOP_ORCHESTRATOR, pack(envelope), instanceId);
    };
    try {
      return this.#open(yield* this.scheduler.call({ isActivity: false, create }));
    } finally {
      this.#loops.delete(instanceId);
    }
  }

  /** Calls a function that keeps the run's books. Nothing else goes on meanwhile, so it must be quick. */
  *keepBooks<Name extends keyof Calls>(
    name: Name,
    request: Calls[Name][0],
    announceTo?: Mailbox,
  ): Durable<Calls[Name][1]> {
    for (const seconds of RETRY_SECONDS) {
      try {
        return this.#open(yield this.#task(name, request, announceTo));
      } catch {
        yield this.#df.createTimer(new Date(this.scheduler.now + seconds * 1000));
      }
    }
    return this.#open(yield this.#task(name, request, announceTo));
  }

  /** Runs a flow to its end, and saves the records that it leaves. */
  *drive<T>(main: Flow<T>, announceTo?: Mailbox): Durable<T> {
    const result = yield* this.scheduler.drive(main, () => this.#save());
    yield* this.#save(announceTo);
    return result;
  }

  *#save(announceTo?: Mailbox): Durable<void> {
    const mustPassOn = (): boolean => this.scheduler.cancellation !== undefined && this.#loops.size > 0;
    if (this.#unsaved.size === 0 && !mustPassOn() && !announceTo) return;
    const entries = [...this.#unsaved.values()];
    const cancelInstances = mustPassOn() ? [...this.#loops] : [];
    for (const instanceId of cancelInstances) this.#loops.delete(instanceId);
    this.#unsaved.clear();
    const batch = { runId: this.#runId, name: this.newGuid(), entries, cancelInstances };
    yield* this.keepBooks('recordActivities', batch, announceTo);
    if (mustPassOn()) yield* this.#save();
  }

  #task(name: keyof Calls, request: unknown, announceTo?: Mailbox): Task {
    return this.#df.callActivity(
      name,
      pack<CallEnvelope<unknown>>({ runId: this.#runId, request, announceTo }),
    );
  }

  #open<Reply>(result: unknown): Reply {
    const { reply, cancellation } = unpack(result as Packed<ReplyEnvelope<Reply>>);
    this.scheduler.cancellation ??= cancellation;
    return reply;
  }
}
