import type { Json, JsonObject } from '../../core/json.ts';
import type { Value } from './values.ts';

/** What an expression can see. A function whose part is absent fails with a message that says so. */
export interface Scope {
  /** What `pipeline()` gives: `parameters`, `globalParameters`, `RunId` and the rest. */
  readonly pipeline?: JsonObject;
  /** The parameters of the dataset being resolved. */
  readonly dataset?: JsonObject;
  /** The parameters of the linked service being resolved. */
  readonly linkedService?: JsonObject;
  /** What `trigger()` gives. `triggerBody()` is its `outputs.body`. */
  readonly trigger?: JsonObject;
  readonly item?: Json;
  variable?(name: string): Value;
  activity?(name: string): JsonObject;
  /** Milliseconds since 1970. An orchestrator supplies this and `guid`, so that a replay gets the same values. */
  now?(): number;
  guid?(): string;
  /** Told what each step of an evaluation was computed from, to follow secrets. */
  derived?(result: Value, from: readonly Value[]): void;
}
