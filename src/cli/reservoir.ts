import { uniformAt } from '../core/random.js';

/** A uniform sample of a stream, in bounded memory. Vitter's Algorithm R, seeded. */
export class Reservoir<T> {
  readonly items: T[] = [];
  seen = 0;

  constructor(private readonly size: number) {}

  add(item: T): void {
    const position = ++this.seen;
    const slot =
      position <= this.size ? position - 1 : Math.floor(uniformAt(0, position) * position);
    if (slot < this.size) this.items[slot] = item;
  }
}
