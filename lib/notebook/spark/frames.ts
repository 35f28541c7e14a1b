import { present } from '../../core/errors.ts';
import type { Frame } from '../../sql/spark/frames.ts';

/** The DataFrames that Python holds, by the numbers that it knows them by. */
export class Frames {
  readonly #frames: Frame[] = [];

  add(frame: Frame): number {
    return this.#frames.push(frame) - 1;
  }

  readonly get = (id: number): Frame => present(this.#frames[id], 'a DataFrame');
}
