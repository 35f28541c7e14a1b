/** A seeded source of test data: the minimal standard generator of Park and Miller. */
export class Random {
  #state: number;

  constructor(seed: number) {
    this.#state = seed;
  }

  /** A whole number from `low` to `high`, both included. */
  between(low: number, high: number): number {
    this.#state = (this.#state * 48_271) % 2_147_483_647;
    return low + (this.#state % (high - low + 1));
  }

  list<T>(shortest: number, longest: number, make: (index: number) => T): T[] {
    const items: T[] = [];
    for (const length = this.between(shortest, longest); items.length < length; )
      items.push(make(items.length));
    return items;
  }

  pick(choices: readonly string[]): string {
    return choices[this.between(0, choices.length - 1)] ?? '';
  }

  guid(): string {
    const hex = (groups: number): string =>
      this.list(groups, groups, () => this.between(0, 0xffff).toString(16).padStart(4, '0')).join('');
    return [2, 1, 1, 1, 3].map(hex).join('-');
  }
}
