import { uniformAt } from '../core/random.js';

/** A uniform sample of a stream, in bounded memory. Vitter's Algorithm R, seeded. */
export class Reservoir<T> {
  readonly items: T[] = [];
  seen = 0;
  private readonly positions: number[] = [];

  constructor(private readonly size: number) {}

  add(item: T): void {
    const position = ++this.seen;
    const slot =
      position <= this.size ? position - 1 : Math.floor(uniformAt(0, position) * position);
    if (slot >= this.size) return;
    // A copy, as a cell that was cut from a long text would keep all of that alive.
    this.items[slot] = position > this.size ? structuredClone(item) : item;
    this.positions[slot] = position;
  }

  inOrder(): T[] {
    const { items, positions } = this;
    return [...items.keys()].sort((a, b) => positions[a] - positions[b]).map((slot) => items[slot]);
  }
}
