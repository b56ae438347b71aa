// Rows that are evaluated before their turn, in case they come next.
import { NumericalError } from '../../../core/errors.js';
import { recycle } from '../../../core/recycling.js';
import type { Resident } from '../../../core/resident.js';
import { rowsAreEqual } from '../../../core/vector.js';
import type { NextRows } from '../trial.js';
import type { Dictionary } from './dictionary.js';
import type { LeadingPairs } from './leading.js';
import type { BlockProducts, BlockRow } from './products.js';

const NO_ROWS: BlockRow[] = [];

export class ExpectedRows implements Resident {
  /** Those of the present chain. The first of them stands last. */
  private expected: BlockRow[] = [];
  /** The rows after those, in order, if they have been evaluated too. */
  private following: BlockRow[] = [];
  /** An array from each buffer that the rows lie in. */
  private readonly buffers: Float64Array[] = [];

  constructor(
    private readonly dictionary: Dictionary,
    private readonly products: BlockProducts,
    private readonly leading: LeadingPairs,
    private readonly capacity: number,
  ) {}

  /** The next row, if it is this one. */
  find(row: Float64Array): BlockRow | undefined {
    const next = this.expected.at(-1);
    return next && rowsAreEqual(next.row, row) ? next : undefined;
  }

  /** Evaluates the row after `earlier`, and those that are likely to follow it up to the chain's fold. */
  async expect(input: NextRows, earlier: readonly BlockRow[]): Promise<BlockRow> {
    const { leading, following } = this;
    const comes = following.length > 0 && rowsAreEqual(following[0].row, input.row);
    const isReady = comes && this.expected.length === 0;
    // Rows that were evaluated but did not come would pile up, so the collector gets them.
    if (!isReady && this.expected.length + following.length > 0) this.buffers.length = 0;
    [this.expected, this.following] = [[], []];
    const related = isReady
      ? following
      : ((await this.relate(input, earlier.length, leading.room)) ?? [
          await this.products.relateOutlier(input.row.slice(), earlier),
        ]);
    if (isReady && related.length < leading.room)
      related.push(
        ...(await this.relateAfter(input, earlier, related, leading.room - related.length)),
      );
    const folds = related.length === leading.room && earlier.length + leading.room < this.capacity;
    leading.expect(related, folds);
    if (folds && leading.leisure > 0 && this.dictionary.engine === this.dictionary.engine.host) {
      this.following = await this.relateAfter(input, earlier, related, leading.leisure);
    }
    this.expected = related.toReversed();
    return related[0];
  }

  /** Adds the next row to the leading pairs. If a thread has died on it, it is evaluated anew. */
  addNext(): void {
    const { expected, following } = this;
    this.expected = this.following = NO_ROWS;
    this.leading.addNext();
    expected.pop();
    this.expected = expected;
    this.following = following;
  }

  dispose(): void {
    recycle(...this.buffers.splice(0));
  }

  /** At most so many of the rows that are likely to come after the `related` ones. */
  private async relateAfter(
    { upcoming }: NextRows,
    earlier: readonly BlockRow[],
    related: readonly BlockRow[],
    most: number,
  ): Promise<BlockRow[]> {
    const [row, ...later] = upcoming(most, related.length - 1);
    if (!row) return [];
    const input = { row, upcoming: () => later };
    try {
      return (await this.relate(input, earlier.length + related.length, most)) ?? [];
    } catch (error) {
      // A row that is out of range is refused in its own turn.
      if (error instanceof NumericalError) return [];
      throw error;
    }
  }

  /** At most so many rows that come after `earlier` others, unless the first lies outside the frame. */
  private async relate(
    input: NextRows,
    earlier: number,
    most: number,
  ): Promise<BlockRow[] | undefined> {
    const tile = await this.dictionary.lookahead.take(input, most);
    if (!tile) return undefined;
    const related = this.products.relate(tile, earlier);
    this.buffers.push(tile.rows.data);
    return related;
  }
}
