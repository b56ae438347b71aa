// A table that may be too large to hold: one pass surveys it, and later ones take it a chunk at a time.
import type { TableRow } from '../table/rows.js';
import { ColumnTally, type FeatureScaler } from './scaler.js';
import type { Parts } from './parts.js';
import { Reservoir } from './reservoir.js';

/** A chunk's rows take about 25 MB. */
const CHUNK = { values: 2 ** 21, rows: 2 ** 15, sparseRows: 2 ** 13 };

export function chunkRowsOf({ isSparse, featureNames }: Parts, budget = 0): number {
  const fitting = Math.min(CHUNK.rows, Math.ceil(CHUNK.values / featureNames.length));
  return Math.max(8 * budget, isSparse ? CHUNK.sparseRows : fitting);
}

export class Chunks {
  private scaler?: FeatureScaler;

  /** `sample` is all rows, if they fit one chunk, or else a chunk's worth at random. It is in order. */
  private constructor(
    private readonly parts: Parts,
    readonly rows: number,
    readonly tally: ColumnTally,
    readonly sample: TableRow[],
  ) {}

  static async survey(parts: Parts, size = Infinity): Promise<Chunks> {
    const [sample, tally] = [new Reservoir<TableRow>(size), new ColumnTally(parts.featureNames)];
    for await (const rows of parts.batches()) {
      for (const row of rows) {
        tally.add(row);
        sample.add(row);
      }
    }
    return new Chunks(parts, sample.seen, tally, sample.inOrder());
  }

  /** Fills in and scales the sample, and all that is read from now on. */
  scaleBy(scaler: FeatureScaler): void {
    this.scaler = scaler;
    this.scaled(this.sample);
  }

  async *read(): AsyncGenerator<TableRow[]> {
    const { rows, sample } = this;
    if (rows === sample.length) return void (yield sample);
    // Chunks are of one size, so that the last is not too small to fit.
    const size = Math.ceil(rows / Math.ceil(rows / sample.length));
    const held: TableRow[] = [];
    for await (const batch of this.parts.batches())
      for (const row of batch) if (held.push(row) === size) yield this.scaled(held.splice(0));
    if (held.length > 0) yield this.scaled(held);
  }

  private scaled(rows: TableRow[]): TableRow[] {
    for (const { values, indices } of rows) values.set(this.scaler!.apply(values, indices));
    return rows;
  }
}
