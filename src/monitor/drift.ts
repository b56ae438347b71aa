import { shiftRows, stackRows } from '../core/matrix.js';
import { norm, sum } from '../core/vector.js';
import type { SavedRecord } from '../models/saving/record.js';
import { type Baseline, measure, scoreOf } from './baseline.js';
import type { MonitorSettings } from './options.js';
import { listOf, matrixOf } from './rows.js';

const SHORTEST_MEMORY = 50;
/** Rows on which a new centre is tried. They reach back twice the memory. */
const PROBES = 16;
/** In standard errors of the sum of the probes' gains. */
const LEAST_GAIN = 1.5;

/** The exponentially weighted moving mean of the normal rows, by which the centre follows a drift. */
export class Drift {
  private readonly memory: number;
  private probes: Float64Array[] = [];
  private count = 0;

  constructor(
    { warmup }: MonitorSettings,
    private readonly mean: Float64Array,
  ) {
    this.memory = Math.max(SHORTEST_MEMORY, warmup / 4);
  }

  static restore(saved: SavedRecord, width: number, settings: MonitorSettings): Drift {
    const drift = new Drift(settings, saved.vector('mean', width));
    drift.probes = listOf(saved.matrix('probes', undefined, width));
    drift.count = saved.count('count');
    return drift;
  }

  get width(): number {
    return this.mean.length;
  }

  add(row: Float64Array): void {
    const { mean, memory, probes } = this;
    for (let j = 0; j < row.length; j++) mean[j] += (row[j] - mean[j]) / memory;
    if (this.count++ % Math.round((2 * memory) / PROBES) !== 0) return;
    if (probes.push(row.slice()) > PROBES) probes.shift();
  }

  /**
   * The moving mean, if recent rows score clearly lower about it than about `centre`. It also sways with
   * every cycle in the data, and to follow that would push rows off the shape that was learned.
   */
  async betterCentre(baseline: Baseline): Promise<Float64Array> {
    const { centre } = baseline;
    if (this.probes.length < PROBES / 2) return centre;
    const probes = matrixOf(this.probes, this.width);
    const both = stackRows(shiftRows(probes, centre), shiftRows(probes, this.mean));
    const scores = (await measure(baseline, both)).map((each) => scoreOf(baseline, each));
    const gains = new Float64Array(probes.rows).map((_, i) => scores[i] - scores[probes.rows + i]);
    return sum(gains) > LEAST_GAIN * norm(gains) ? this.mean.slice() : centre;
  }

  toRecord(): object {
    return { mean: this.mean, probes: matrixOf(this.probes, this.width), count: this.count };
  }
}
