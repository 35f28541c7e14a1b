import type { Sample } from '../harness.ts';
import type { Lab } from './jobs.ts';

/** A lab's job on one input. */
export interface Trial {
  readonly lab: Lab;
  /** A data folder, which nobody writes to. */
  readonly input: string;
  /** A new, empty folder. */
  newFolder(): Promise<string>;
}

/** What the last run gave: the notebook's exit value or '', and the rows of each output's select list. */
export interface Outcome {
  readonly exitValue: string;
  readonly outputs: unknown[][][];
}

export interface Contestant {
  run(): Promise<Sample>;
  outcome(): Promise<Outcome>;
  stop?(): Promise<unknown>;
}
