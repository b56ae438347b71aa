import type { TableRow } from '../../table/rows.js';
import { FeatureScaler } from '../scaler.js';
import type { StreamFlags } from './job.js';

const DEFAULT_WARMUP = 100;
/** A file's rows wait for a column that starts late until they hold so many values (128 MiB). */
const MOST_HELD = 2 ** 24;
const IF_NO_VALUE = 'Leave it out of the features or, if it starts later, raise --warmup.';

/** Holds a stream's first rows back until the scale, or else each column's mean, is known. */
export class Warmup {
  /** The input stopped first, so the scale comes from fewer rows than were asked for. */
  isCutShort = false;

  /** `rows` is how many of the input's first rows a saved `scaler` has counted. */
  constructor(
    private readonly names: string[],
    private readonly flags: StreamFlags,
    public scaler?: FeatureScaler,
    public rows = 0,
  ) {}

  /** The same slices, from the moment that there is a scaler. */
  async *pass(
    slices: AsyncIterable<TableRow[]>,
    isLive: boolean,
    mayCutShort: () => boolean = () => true,
  ): AsyncGenerator<TableRow[]> {
    const { standardize, warmup = DEFAULT_WARMUP } = this.flags;
    const held: TableRow[][] = [];
    const sample: Float64Array[] = [];
    const lacking = new Set(this.names.keys());
    const fewest = standardize ? warmup : 1;
    // A row costs about as much as 32 values.
    const most = Math.max(warmup, isLive ? 0 : MOST_HELD / (this.names.length + 32));
    const settle = (): void => {
      this.scaler = FeatureScaler.fit(this.names, sample, standardize, IF_NO_VALUE);
      this.rows = sample.length;
    };
    for await (const slice of slices) {
      held.push(slice);
      for (let i = 0; i < slice.length && !this.scaler; i++) {
        const { values } = slice[i];
        sample.push(values);
        for (const column of lacking) if (!Number.isNaN(values[column])) lacking.delete(column);
        if (sample.length >= (lacking.size > 0 ? most : fewest)) settle();
      }
      if (this.scaler) yield* held.splice(0);
    }
    if (held.length === 0 || !mayCutShort()) return;
    this.isCutShort = true;
    settle();
    yield* held;
  }

  /** The row at this position of the input, filled in and scaled. Each is counted once. */
  prepare(values: Float64Array, position: number): Float64Array {
    return position < this.rows ? this.scaler!.apply(values) : this.scaler!.advance(values);
  }
}
