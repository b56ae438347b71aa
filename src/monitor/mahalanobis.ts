import { Matrix, transpose } from '../core/matrix.js';
import { addScaled, dot, range, scale, sum } from '../core/vector.js';
import { dotRows } from '../linalg/dense.js';
import { solveSmall } from '../linalg/eigensolver.js';
import type { SavedRecord } from '../models/saving/record.js';

/** Wider rows are split into groups of neighbouring columns, so that cost grows only linearly. */
const WIDEST_GROUP = 256;
/** In variances of a column: no relation between columns is trusted to under 1% of their spread. */
const LEAST_RIDGE = 1e-4;

interface Group {
  readonly start: number;
  readonly end: number;
}

function groupsOf(width: number): Group[] {
  const count = Math.ceil(width / WIDEST_GROUP);
  const edge = (index: number): number => Math.round((index * width) / count);
  return range(count).map((index) => ({ start: edge(index), end: edge(index + 1) }));
}

function columnsIn(rows: Matrix, { start, end }: Group): Matrix {
  if (end - start === rows.columns) return rows;
  const part = new Matrix(rows.rows, end - start);
  for (let i = 0; i < rows.rows; i++) part.row(i).set(rows.row(i).subarray(start, end));
  return part;
}

function scatterOf(rows: Matrix, group: Group): Matrix {
  const columns = transpose(columnsIn(rows, group));
  return dotRows(columns, columns);
}

/**
 * The inverse of a covariance from `count` rows, with a ridge that covers its sampling error, and
 * the squared distance to expect of a new row, from the ridge's effective degrees of freedom.
 */
function invert(covariance: Matrix, count: number): { precision: Matrix; expected: number } {
  const ridge = LEAST_RIDGE + Math.min(1, 0.3 * (covariance.rows / count) ** 2);
  const { values, vectors } = solveSmall(covariance);
  values.forEach((value, i) => scale(vectors.row(i), (Math.max(0, value) + ridge) ** -0.5));
  const whitening = transpose(vectors);
  const freedom = sum(values.map((value) => Math.max(0, value) / (Math.abs(value) + ridge)));
  const expected = freedom / Math.max(0.2, 1 - freedom / count);
  return { precision: dotRows(whitening, whitening), expected };
}

/**
 * The covariance of centred rows, and the squared Mahalanobis distance under it: Hotelling's T²
 * over all components. It sees a broken linear relation, and never saturates.
 */
export class Mahalanobis {
  private readonly groups: Group[];
  private readonly precisions: Matrix[];
  private readonly expected: number;

  /** Each row of `slack` adds its outer product to the covariance. */
  private constructor(
    private readonly scatters: Matrix[],
    private readonly count: number,
    private readonly slack: Matrix,
  ) {
    this.groups = groupsOf(slack.columns);
    const inverses = this.groups.map((group, g) => {
      const size = group.end - group.start;
      const covariance = slack.rows > 0 ? scatterOf(slack, group) : new Matrix(size, size);
      addScaled(covariance.data, scatters[g].data, 1 / count);
      return invert(covariance, count);
    });
    this.precisions = inverses.map(({ precision }) => precision);
    this.expected = Math.max(1, sum(Float64Array.from(inverses, ({ expected }) => expected)));
  }

  static of(rows: Matrix, slack = new Matrix(0, rows.columns)): Mahalanobis {
    const scatters = groupsOf(rows.columns).map((group) => scatterOf(rows, group));
    return new Mahalanobis(scatters, rows.rows, slack);
  }

  static restore(saved: SavedRecord, width: number): Mahalanobis {
    const scatters = groupsOf(width).map(({ start, end }, g) =>
      saved.record('scatters').matrix(String(g), end - start, end - start),
    );
    return new Mahalanobis(
      scatters,
      saved.count('count', 1),
      saved.matrix('slack', undefined, width),
    );
  }

  /** With these rows too, and the older ones faded so that all weigh as at most `memory` rows. */
  including(rows: Matrix, memory: number): Mahalanobis {
    const kept = Math.min(this.count, Math.max(0, memory - rows.rows));
    const scatters = this.groups.map((group, g) => {
      const scatter = scatterOf(rows, group);
      addScaled(scatter.data, this.scatters[g].data, kept / this.count);
      return scatter;
    });
    return new Mahalanobis(scatters, kept + rows.rows, this.slack);
  }

  /** Each row times the inverse covariance. */
  solve(rows: Matrix): Matrix {
    if (this.groups.length === 1) return dotRows(rows, this.precisions[0]);
    const solved = new Matrix(rows.rows, rows.columns);
    this.groups.forEach((group, g) => {
      const part = dotRows(columnsIn(rows, group), this.precisions[g]);
      for (let i = 0; i < rows.rows; i++) solved.row(i).set(part.row(i), group.start);
    });
    return solved;
  }

  /** Over the one to expect, so that they keep their size as the rows grow and the ridge falls. */
  distances(rows: Matrix): Float64Array {
    const solved = this.solve(rows);
    return new Float64Array(rows.rows).map(
      (_, i) => Math.max(0, dot(rows.row(i), solved.row(i))) / this.expected,
    );
  }

  /**
   * By how much the distance would fall if each value alone were put right: Alcala and Qin's
   * reconstruction-based contributions, which are largest at the faulty one.
   */
  contributions(row: Float64Array): Float64Array {
    const gains = new Float64Array(row.length);
    this.groups.forEach(({ start, end }, g) => {
      const part = row.subarray(start, end);
      for (let j = 0; j < part.length; j++) {
        const weights = this.precisions[g].row(j);
        gains[start + j] = dot(weights, part) ** 2 / weights[j];
      }
    });
    return gains;
  }

  toRecord(): object {
    return { scatters: this.scatters, count: this.count, slack: this.slack };
  }
}
