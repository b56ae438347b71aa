import { fromRows, Matrix, shiftRows, stackRows } from '../core/matrix.js';
import { norm, sum } from '../core/vector.js';
import type { SavedRecord } from '../models/saving/record.js';
import { type Baseline, scoresOf } from './baseline.js';
import type { MonitorSettings } from './options.js';
import { listOf, matrixOf, nearestRow } from '../watching/rows.js';

const SHORTEST_MEMORY = 50;
/** Rows on which a new centre is tried. They reach back four times the memory. */
const PROBES = 32;
const FEWEST_PROBES = 8;
/** In standard errors of the sum of the probes' gains. */
const LEAST_GAIN = 1.5;
const SWAY_POINTS = 64;

const memoryOf = ({ warmup }: MonitorSettings): number => Math.max(SHORTEST_MEMORY, warmup / 4);

function moveMean(mean: Float64Array, row: Float64Array, memory: number): void {
  for (let j = 0; j < row.length; j++) mean[j] += (row[j] - mean[j]) / memory;
}

/**
 * The exponentially weighted moving mean of the normal rows, by which the centre follows a drift.
 * That mean also sways with every cycle, and a centre that followed it to one state would find the
 * next one far away. So only a move beyond its sway in the warm-up is a drift.
 */
export class Drift {
  private constructor(
    private readonly memory: number,
    private readonly mean: Float64Array,
    /** Offsets from the centre that the mean takes without any drift. */
    private readonly sway: Matrix,
    private readonly probes: Float64Array[] = [],
    private count = 0,
  ) {}

  /** From the warm-up's rows less their `centre`. */
  static start(rows: Matrix, centre: Float64Array, settings: MonitorSettings): Drift {
    const memory = memoryOf(settings);
    const offset = new Float64Array(rows.columns);
    const sway = [offset.slice()];
    const stride = Math.ceil(rows.rows / SWAY_POINTS);
    // The first pass only settles the mean.
    for (let i = 0; i < 2 * rows.rows; i++) {
      moveMean(offset, rows.row(i % rows.rows), memory);
      if (i >= rows.rows && i % stride === 0) sway.push(offset.slice());
    }
    return new Drift(memory, centre.slice(), fromRows(sway));
  }

  static restore(saved: SavedRecord, width: number, settings: MonitorSettings): Drift {
    return new Drift(
      memoryOf(settings),
      saved.vector('mean', width),
      saved.has('sway') ? saved.matrix('sway', undefined, width) : new Matrix(1, width),
      listOf(saved.matrix('probes', undefined, width)),
      saved.count('count'),
    );
  }

  get width(): number {
    return this.mean.length;
  }

  add(row: Float64Array): void {
    const { mean, memory, probes } = this;
    moveMean(mean, row, memory);
    if (this.count++ % Math.round((4 * memory) / PROBES) !== 0) return;
    if (probes.push(row.slice()) > PROBES) probes.shift();
  }

  /** The mean less its sway, if recent rows score clearly lower about that than about the centre. */
  async betterCentre(baseline: Baseline): Promise<Float64Array> {
    const { centre } = baseline;
    if (this.probes.length < FEWEST_PROBES) return centre;
    const offset = this.mean.map((value, j) => value - centre[j]);
    const sway = nearestRow(offset, this.sway);
    const moved = this.mean.map((value, j) => value - sway[j]);
    const probes = fromRows(this.probes);
    const both = stackRows(shiftRows(probes, centre), shiftRows(probes, moved));
    const scores = await scoresOf(baseline, both);
    const gains = new Float64Array(probes.rows).map((_, i) => scores[i] - scores[probes.rows + i]);
    return sum(gains) > LEAST_GAIN * norm(gains) ? moved : centre;
  }

  toRecord(): object {
    const { mean, sway, count } = this;
    return { mean, sway, probes: matrixOf(this.probes, this.width), count };
  }
}
