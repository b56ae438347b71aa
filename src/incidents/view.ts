// The kernel part: how novel the last few rows are, all columns together.
import type { Engine } from '../backend/engine.js';
import { allocate, recycle } from '../core/recycling.js';
import { Cover, type Projection } from '../models/online/cover.js';
import { offsetsFromNearest, sharesOf } from '../watching/blame.js';
import { matrixOf } from '../watching/rows.js';
import { meanOf, type Metric, type Sight } from './metric.js';
import { Peaks, type Scale } from './usual.js';

const GAMMA = 20;
/** In widths of a column's range: what is held lies within the first, and what is judged is cut to the second. */
const REACH = { held: 2, judged: 100 };

export interface Lens {
  /** A row is learned so many rows late, or an incident would hide itself. */
  readonly delay: number;
  /** The earlier values that `describe` needs. */
  readonly depth: number;
  /** How many numbers it gives. The first is a level, and the others are differences. */
  readonly span: number;
  describe(recent: Float64Array, age: number): number[];
  limit(peaks: Peaks, metrics: readonly Metric[]): number;
}

/** Sees spikes, dips and steps. */
export const FAST: Lens = {
  delay: 6,
  depth: 19,
  span: 3,
  describe(recent, age) {
    const latest = meanOf(recent, age, 4);
    return [recent[age], recent[age] - latest, latest - meanOf(recent, age + 4, 16)];
  },
  limit(peaks, metrics) {
    // Among few columns, one with a long tail sets records that mean nothing.
    const tail = metrics.length > 4 ? 1 : Math.max(...metrics.map((metric) => metric.tail));
    return 1.5 * peaks.quantile(0.7) + 0.125 * tail;
  },
};

/** Sees small lasting shifts, and changes in how much a column moves. */
export const SLOW: Lens = {
  delay: 16,
  depth: 16,
  span: 2,
  describe(recent, age) {
    let steps = 0;
    for (let i = age; i < age + 16; i++) steps += Math.abs(recent[i] - recent[i + 1]);
    return [meanOf(recent, age, 16), steps / 16];
  },
  limit: (peaks, metrics) => 2 * peaks.quantile(0.8) + 0.01 * Math.sqrt(metrics.length),
};

export interface Novelty extends Projection {
  readonly point: Float64Array;
  readonly score: number;
}

const isHeld = (point: Float64Array): boolean =>
  point.every((value) => Math.abs(value) <= REACH.held);

export class View {
  private readonly peaks = new Peaks();
  /** `wanted` has a bit for each of the rows that wait to be learned. */
  readonly state = { peaks: this.peaks.state, wanted: 0 };
  readonly cover: Cover;

  constructor(
    readonly lens: Lens,
    private readonly metrics: readonly Metric[],
    budget: number,
  ) {
    this.cover = new Cover(budget, GAMMA);
  }

  /** Undefined if no column has enough values to be described. */
  async judge(sights: readonly Sight[], engine: Engine): Promise<Novelty | undefined> {
    const point = this.pointAt(sights, 0);
    if (!point) return undefined;
    const { novelty, isWanted } = await this.cover.project(point, engine);
    return { novelty, isWanted, point, score: novelty / this.lens.limit(this.peaks, this.metrics) };
  }

  /** Each column's share of the squared score. */
  blame({ point }: Novelty): Float64Array {
    const offsets = offsetsFromNearest(point, matrixOf(this.cover.rows, point.length));
    return sharesOf([offsets], this.lens.span);
  }

  /** `formerScales` are given if the columns' ranges have moved with this row. */
  learn(sights: readonly Sight[], novelty: Novelty | undefined, formerScales?: Scale[]): void {
    const { state, lens } = this;
    if (novelty) this.peaks.add(novelty.novelty);
    state.wanted = ((state.wanted << 1) | Number(novelty?.isWanted ?? 0)) & ((2 << lens.delay) - 1);
    if (novelty) recycle(novelty.point);
    if (formerScales) this.rescale(formerScales);
    const point = state.wanted >> lens.delay && this.pointAt(sights, lens.delay);
    if (point && isHeld(point)) this.cover.admit(point);
  }

  private rescale(formerScales: Scale[]): void {
    const { span } = this.lens;
    for (const [j, former] of formerScales.entries()) {
      if (former.width === 0) continue;
      const { center, width } = this.metrics[j].range.state;
      for (const row of this.cover.rows) {
        for (let k = 0; k < span; k++) {
          const shift = k === 0 ? former.center - center : 0;
          row[j * span + k] = (row[j * span + k] * former.width + shift) / width;
        }
      }
    }
    this.cover.replace(this.cover.rows.filter(isHeld));
  }

  private pointAt(sights: readonly Sight[], age: number): Float64Array | undefined {
    const { lens, metrics } = this;
    const point = allocate(metrics.length * lens.span).fill(NaN);
    let described = 0;
    for (let j = 0; j < metrics.length; j++) {
      if (Number.isNaN(sights[j].value) || sights[j].depth < age + lens.depth) continue;
      const { center, width } = metrics[j].range.state;
      const features = lens.describe(metrics[j].state.recent, age);
      features[0] -= center;
      for (let k = 0; k < lens.span; k++) {
        point[j * lens.span + k] = Math.max(
          -REACH.judged,
          Math.min(REACH.judged, features[k] / width),
        );
      }
      described++;
    }
    if (described === 0) return undefined;
    return described < metrics.length ? this.completed(point) : point;
  }

  /** A hole is filled from the held row that is nearest in the other columns, so it adds no novelty. */
  private completed(point: Float64Array): Float64Array {
    let [nearest, least] = [undefined as Float64Array | undefined, Infinity];
    for (const row of this.cover.rows) {
      let distance = 0;
      for (let i = 0; i < row.length; i++) distance += (row[i] - point[i]) ** 2 || 0;
      if (distance < least) [nearest, least] = [row, distance];
    }
    return point.map((value, i) => (Number.isNaN(value) ? (nearest?.[i] ?? 0) : value));
  }
}
