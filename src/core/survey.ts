import type { Survey } from './table.js';

/**
 * Joins the surveys of consecutive runs of rows, by the pairwise formula of Chan, Golub and LeVeque.
 * Means are kept about the first row, so that a constant column's is exact, and deviations are
 * joined by `Math.hypot`, so that no unit makes their squares overflow.
 */
export class SurveySum {
  private rows = 0;
  private readonly first: Float64Array;
  private readonly total: Survey;

  constructor(columns: number) {
    const filled = (value: number): Float64Array => new Float64Array(columns).fill(value);
    this.first = filled(0);
    this.total = {
      least: filled(Infinity),
      most: filled(-Infinity),
      means: filled(0),
      deviations: filled(0),
    };
  }

  /**
   * `run` has five lines, `stride` apart: each column's least and greatest value, its first value,
   * its mean less that, and its deviation.
   */
  add(rows: number, run: Float64Array | Float32Array, stride: number): void {
    const { first } = this;
    const { least, most, means, deviations } = this.total;
    if (this.rows === 0) first.set(run.subarray(2 * stride, 2 * stride + first.length));
    const share = rows / (this.rows += rows);
    const [ofOld, ofNew] = [Math.sqrt(1 - share), Math.sqrt(share)];
    for (let j = 0; j < first.length; j++) {
      least[j] = Math.min(least[j], run[j]);
      most[j] = Math.max(most[j], run[stride + j]);
      const gap = run[2 * stride + j] - first[j] + run[3 * stride + j] - means[j];
      means[j] += share * gap;
      deviations[j] = Math.hypot(
        ofOld * deviations[j],
        ofNew * run[4 * stride + j],
        ofOld * ofNew * gap,
      );
    }
  }

  get result(): Survey {
    return { ...this.total, means: this.total.means.map((mean, j) => this.first[j] + mean) };
  }
}

/** How far each column's values reach from `origin`. */
export function extentsAbout({ least, most }: Survey, origin: Float64Array): Float64Array {
  return origin.map((at, j) => Math.max(most[j] - at, at - least[j]));
}
