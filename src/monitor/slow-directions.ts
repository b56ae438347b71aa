import { columnMeans, copyOf, Matrix, sliceRows, transpose } from '../core/matrix.js';
import { addScaled, scale } from '../core/vector.js';
import { dotRows, multiply } from '../linalg/dense.js';
import { solveSmall } from '../linalg/eigensolver.js';
import type { SavedRecord } from '../models/saving/record.js';
import { Mahalanobis } from './mahalanobis.js';

const STRETCHES = 8;
/** The share of a direction's variance that must lie between the stretches. */
const WANDERING_SHARE = 0.5;

/**
 * Directions in which the warm-up wandered slowly, as a temperature does. It has seen only a part
 * of their range, so they are given `allowance` times the room that they took.
 */
export class SlowDirections {
  /** A row of `patterns` is one standard deviation of a direction; its filter reads that off a row. */
  private constructor(
    private readonly patterns: Matrix,
    private readonly filters: Matrix,
    private readonly allowance: number,
  ) {}

  /** Fisher's discriminants between consecutive stretches of the centred `rows`. */
  static of(rows: Matrix, allowance: number): SlowDirections {
    const levels = new Matrix(STRETCHES, rows.columns);
    const edge = (index: number): number => Math.round((index * rows.rows) / STRETCHES);
    for (let i = 0; i < STRETCHES; i++) {
      const mean = columnMeans(sliceRows(rows, edge(i), edge(i + 1)));
      addScaled(levels.row(i), mean, Math.sqrt((edge(i + 1) - edge(i)) / rows.rows));
    }
    const mahalanobis = Mahalanobis.of(rows);
    const { values: shares, vectors } = solveSmall(dotRows(mahalanobis.solve(levels), levels));
    // What independent rows reach by chance: the edge of the Marchenko-Pastur law.
    const chance = (Math.sqrt(rows.columns) + Math.sqrt(STRETCHES)) ** 2 / rows.rows;
    const found = shares.filter((share) => share > Math.max(WANDERING_SHARE, 1.5 * chance));
    const none = new Matrix(0, rows.columns);
    if (found.length === 0) return new SlowDirections(none, none, allowance);
    found.forEach((share, i) => scale(vectors.row(i), share ** -0.5));
    const patterns = multiply(sliceRows(vectors, 0, found.length), levels);
    return new SlowDirections(patterns, mahalanobis.solve(patterns), allowance);
  }

  static restore(saved: SavedRecord, width: number): SlowDirections {
    const patterns = saved.matrix('patterns', undefined, width);
    const filters = saved.matrix('filters', patterns.rows, width);
    return new SlowDirections(patterns, filters, saved.number('allowance'));
  }

  /** What widens the covariance by the allowance. */
  get slack(): Matrix {
    const slack = copyOf(this.patterns);
    scale(slack.data, Math.sqrt(this.allowance ** 2 - 1));
    return slack;
  }

  /** The rows with their wandering part shrunk by the allowance. */
  damp(rows: Matrix): Matrix {
    if (this.patterns.rows === 0) return rows;
    const wandering = dotRows(dotRows(rows, this.filters), transpose(this.patterns));
    const damped = copyOf(rows);
    addScaled(damped.data, wandering.data, 1 / this.allowance - 1);
    return damped;
  }

  toRecord(): object {
    return { patterns: this.patterns, filters: this.filters, allowance: this.allowance };
  }
}
