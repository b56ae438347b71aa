// The kernel part: how novel the last few rows are, all columns together.

import { sliceRows } from '../core/matrix.js';
import { largestMagnitude } from '../core/vector.js';
import { Cover, type Projection } from '../models/online/cover.js';
import { offsetsFromNearest, sharesOf } from '../watching/blame.js';
import { listOf } from '../watching/rows.js';
import { meanOf, meanStep, type Metric, type Observation } from './metric.js';
import { BlockMaxima, type Scale } from './statistics.js';

export const FEW_COLUMNS = 4;
const GAMMA = 20;
const JOINING_SHARE = 0.2;
/** In widths of a column's range: what is held lies within the first, and what is judged is cut to the second. */
const REACH = { held: 2, judged: 100 };

export interface DelayEmbedding {
  /** A row is learned so many rows late, or an incident would hide itself. */
  readonly delay: number;
  /** The earlier values that `describe` needs. */
  readonly depth: number;
  /** How many numbers it writes. The first is a level, and the others are differences. */
  readonly span: number;
  describe(recent: Float64Array, age: number, out: Float64Array, at: number): void;
  limit(peaks: BlockMaxima, metrics: readonly Metric[]): number;
}

/** Sees spikes, dips and steps. */
export const FAST: DelayEmbedding = {
  delay: 6,
  depth: 19,
  span: 3,
  describe(recent, age, out, at) {
    const latest = meanOf(recent, age, 4);
    out[at] = recent[age];
    out[at + 1] = recent[age] - latest;
    out[at + 2] = latest - meanOf(recent, age + 4, 16);
  },
  limit(peaks, metrics) {
    if (metrics.length > FEW_COLUMNS)
      return 1.5 * Math.max(peaks.quantile(0.7), peaks.latest) + 0.1;
    // Among few columns, one with a long tail or much noise sets records that mean nothing.
    const floors = metrics.map(({ tail, noise }) => Math.max(0.1 * tail, 0.18 * noise));
    return 1.3 * peaks.quantile(0.7) + Math.max(...floors);
  },
};

/** Sees small lasting shifts, and changes in how much a column moves. */
export const SLOW: DelayEmbedding = {
  delay: 16,
  depth: 16,
  span: 2,
  describe(recent, age, out, at) {
    out[at] = meanOf(recent, age, 16);
    out[at + 1] = meanStep(recent, age, 16);
  },
  limit(peaks, metrics) {
    const floor = 0.01 * Math.sqrt(metrics.length);
    if (metrics.length > FEW_COLUMNS) return 2 * peaks.quantile(0.8) + floor;
    return (
      1.3 * peaks.quantile(0.8) + Math.max(floor, ...metrics.map(({ noise }) => 0.056 * noise))
    );
  },
};

export interface Novelty extends Projection {
  readonly score: number;
}

const isHeld = (point: Float64Array): boolean => largestMagnitude(point) <= REACH.held;

export class KernelView {
  private readonly peaks = new BlockMaxima();
  /** `wanted` has a bit for each of the rows that wait to be learned. */
  readonly state = { peaks: this.peaks.state, wanted: 0 };
  readonly cover: Cover;
  /** What `describe` last made of the columns. */
  readonly point: Float64Array;

  constructor(
    readonly embedding: DelayEmbedding,
    private readonly metrics: readonly Metric[],
    budget: number,
  ) {
    this.point = new Float64Array(metrics.length * embedding.span);
    this.cover = new Cover(budget, this.point.length, GAMMA);
  }

  /** Undefined if no column has enough values to be described. */
  judge(observations: readonly Observation[], distances?: Float64Array): Novelty | undefined {
    if (!this.describe(observations)) return undefined;
    const { novelty, nearest, isWanted } = this.cover.project(this.point, distances);
    return {
      novelty,
      nearest,
      isWanted:
        isWanted || observations.some(({ value }, j) => this.isLate(j) && !Number.isNaN(value)),
      score: novelty / this.embedding.limit(this.peaks, this.metrics),
    };
  }

  /** Each column's share of the squared score. */
  blame({ nearest }: Novelty): Float64Array {
    const offsets = offsetsFromNearest(
      this.point,
      sliceRows(this.cover.rows, nearest, nearest + 1),
    );
    return sharesOf([offsets], this.embedding.span);
  }

  /** `formerScales` are given if the columns' ranges have moved with this row. */
  learn(
    observations: readonly Observation[],
    novelty: Novelty | undefined,
    formerScales?: Scale[],
  ): void {
    const { state, embedding } = this;
    if (novelty) this.peaks.add(novelty.novelty);
    if (this.outgrowsPeaks(observations)) this.peaks.clear();
    state.wanted =
      ((state.wanted << 1) | Number(novelty?.isWanted ?? 0)) & ((2 << embedding.delay) - 1);

    if (formerScales) this.rescale(formerScales);
    const isDue = state.wanted >> embedding.delay && this.describe(observations, embedding.delay);
    if (isDue && isHeld(this.point)) this.cover.admit(this.point);
  }

  /** Sets `point` to the columns as they were `age` rows ago, and says whether any had the values for it. */
  describe(observations: readonly Observation[], age = 0): boolean {
    const { embedding, metrics, point } = this;
    let described = 0;
    for (let j = 0, at = 0; j < metrics.length; j++, at += embedding.span) {
      const isHole =
        Number.isNaN(observations[j].value) || observations[j].depth < age + embedding.depth;
      if (isHole || (age === 0 && this.isLate(j))) {
        point.fill(NaN, at, at + embedding.span);
        continue;
      }
      const { center, width } = metrics[j].range.state;
      embedding.describe(metrics[j].state.recent, age, point, at);
      point[at] -= center;
      for (let i = at; i < at + embedding.span; i++)
        point[i] = Math.max(-REACH.judged, Math.min(REACH.judged, point[i] / width));
      described++;
    }
    if (described > 0 && described < metrics.length) this.complete();
    return described > 0;
  }

  /** A column that starts after the others is learned, and not judged, for as long as they were. */
  private isLate(metric: number): boolean {
    return this.peaks.isKnown && this.metrics[metric].valuesWanted > 0;
  }

  /** Noise is more novel in more columns, so when enough late ones join, the usual peaks no longer hold. */
  private outgrowsPeaks(observations: readonly Observation[]): boolean {
    let [joining, judged] = [0, 0];
    this.metrics.forEach(({ valuesWanted }, j) => {
      joining += Number(valuesWanted === 1 && !Number.isNaN(observations[j].value));
      judged += Number(valuesWanted <= 0);
    });
    return this.peaks.isKnown && joining > JOINING_SHARE * judged;
  }

  /** A hole is filled from the held row that is nearest in the other columns, so it adds no novelty. */
  private complete(): void {
    const { point } = this;
    const { data } = this.cover.rows;
    let [nearest, least] = [0, Infinity];
    for (let start = 0; start < data.length; start += point.length) {
      let distance = 0;
      for (let i = 0; i < point.length; i++) distance += (data[start + i] - point[i]) ** 2 || 0;
      if (distance < least) [nearest, least] = [start, distance];
    }
    for (let i = 0; i < point.length; i++)
      if (Number.isNaN(point[i])) point[i] = data[nearest + i] ?? 0;
  }

  private rescale(formerScales: Scale[]): void {
    const { span } = this.embedding;
    const { rows } = this.cover;
    const { data, columns } = rows;
    formerScales.forEach((former, j) => {
      const { center, width } = this.metrics[j].range.state;
      if (former.width === 0 || (former.width === width && former.center === center)) return;
      for (let k = 0; k < span; k++) {
        const shift = k === 0 ? former.center - center : 0;
        for (let i = j * span + k; i < data.length; i += columns)
          data[i] = (data[i] * former.width + shift) / width;
      }
    });
    this.cover.replace(listOf(rows).filter(isHeld));
  }
}
