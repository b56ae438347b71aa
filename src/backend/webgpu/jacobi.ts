import { NumericalError } from '../../core/errors.js';
import { asRow } from '../../core/matrix.js';
import type { Task } from '../../core/task.js';
import { largestMagnitude } from '../../core/vector.js';
import { BandedMatrix, requireRowsFit, roundUp, TILE } from './banded.js';
import { dispatchPairwise, dispatchSymmetric } from './pairwise.js';
import { dispatchSmall, dispatchSweep, LOG_FLOATS, LOG_SLOTS } from './sweep.js';

export const MAX_SWEEPS = 40;
/** Residuals, over the matrix's norm, at which to stop: before refining, and at the end. */
const ROUGH_TOLERANCE = 1e-4;
const TOLERANCE = 3e-7;
/** The square of anything smaller nears the bottom of f32. */
const SMALLEST_ROTATED = 1e-15;
/** Sweeps that a matrix of one tile may make before the host looks. */
const SMALL_SWEEPS = 12;

/**
 * Two-sided block Jacobi, to a residual of 3e-7 of the norm.
 * The eigenvectors V, in rows, stay on the device and start the next
 * solve. Each solve makes V orthonormal again and forms V·K·Vᵀ anew, so no error carries over.
 */
export class JacobiSolver {
  readonly vectors: BandedMatrix;
  private readonly rotated: BandedMatrix;
  private readonly shifts: BandedMatrix;
  private readonly buffers: { rotations: GPUBuffer; moved: GPUBuffer; unused: GPUBuffer };
  private readonly measures: GPUBuffer;
  private spare?: BandedMatrix;
  private isWarm = false;
  private padded = 0;
  /** Smaller entries are left alone: rotating rounding noise only wears the vectors. */
  private threshold = SMALLEST_ROTATED;

  /** `source` is square, with a multiple of 32 rows. */
  constructor(
    private readonly source: BandedMatrix,
    private readonly maxSweeps = MAX_SWEEPS,
  ) {
    const { queue, rows } = source;
    requireRowsFit(queue, "the full solver's matrix", rows, TILE);
    this.vectors = new BandedMatrix(queue, 'eigenvectors', rows, rows);
    this.rotated = new BandedMatrix(queue, 'the rotated matrix', rows, rows);
    this.shifts = new BandedMatrix(queue, 'shifts', 1, rows);
    this.measures = queue.allocate('residuals', 2 * rows);
    this.buffers = {
      rotations: queue.allocate('rotations', (LOG_SLOTS * LOG_FLOATS * rows) / TILE),
      moved: queue.allocate('rotation flags', (LOG_SLOTS * rows) / TILE),
      unused: queue.allocate('placeholder', 4),
    };
  }

  /** The eigenvalues of the first `size` rows, in the order of the rows of `vectors`. */
  async solve(size: number, task: Task, shifts?: Float64Array): Promise<Float64Array> {
    const isWarm = this.isWarm;
    this.isWarm = false;
    this.padded = roundUp(size, TILE);
    this.shifts.write(0, asRow(shifts ?? new Float64Array(size)));
    if (!isWarm) {
      this.threshold = SMALLEST_ROTATED;
      this.resetVectors();
      this.loadSource(size);
      if (size <= TILE) return this.converge(size, TOLERANCE, task);
      await this.converge(size, ROUGH_TOLERANCE, task);
    }
    this.restart(size);
    const values = await this.converge(size, TOLERANCE, task);
    this.isWarm = true;
    return values;
  }

  private resetVectors(): void {
    const { queue, stride } = this.vectors;
    this.vectors.clear();
    for (const [row, count] of this.vectors.pieces(0, this.vectors.rows)) {
      queue.dispatch({
        program: { shader: 'identity' },
        integers: [row, count, stride],
        buffers: [this.vectors.locate(row).buffer],
        groups: [Math.ceil(count / 64)],
        work: count,
      });
    }
  }

  private loadSource(size: number): void {
    const { source, rotated, padded } = this;
    for (const [row, count] of source.pieces(0, padded)) {
      source.queue.dispatch({
        program: { shader: 'center' },
        integers: [row, size, padded, source.stride],
        buffers: [source.locate(row).buffer, this.shifts.bands[0], rotated.locate(row).buffer],
        groups: [Math.ceil(padded / 64), count],
        work: padded * count,
      });
    }
  }

  /** One Newton-Schulz step on V, then rotated = V·K·Vᵀ. */
  private restart(size: number): void {
    const { vectors, rotated, padded: depth } = this;
    const { queue, rows } = vectors;
    const spare = (this.spare ??= new BandedMatrix(queue, 'products', rows, rows));
    const [v, a, s] = [vectors, rotated, spare].map((matrix) => matrix.range(0, depth));
    queue.transfer((encoder) => {
      vectors.spans(0, depth).forEach(({ buffer, length }, band) => {
        encoder.copyBufferToBuffer(buffer, 0, spare.bands[band], 0, 4 * length);
      });
    });
    dispatchSymmetric({ out: rotated, left: s, right: spare, depth });
    const step = { keep: 1.5, factor: -0.5, transposed: true };
    dispatchPairwise({ out: vectors, left: a, right: s, depth, ...step });

    this.loadSource(size);
    dispatchPairwise({ out: spare, left: v, right: a, depth });
    dispatchSymmetric({ out: rotated, left: s, right: vectors, depth });
  }

  private async converge(size: number, tolerance: number, task: Task): Promise<Float64Array> {
    const { rotated: matrix, vectors, padded } = this;
    for (let sweep = 1; ; sweep++) {
      const plan = { matrix, vectors, size, threshold: this.threshold, ...this.buffers };
      if (padded === TILE) dispatchSmall(plan, Math.min(SMALL_SWEEPS, this.maxSweeps));
      else dispatchSweep(plan);
      const { values, residual } = await this.measure(size);
      const norm = largestMagnitude(values);
      const allowed = Math.max(tolerance * norm, padded * SMALLEST_ROTATED);
      // A whole row of entries this small would pass.
      this.threshold = Math.max((0.5 * TOLERANCE * norm) / Math.sqrt(padded), SMALLEST_ROTATED);
      if (residual <= allowed) return values;
      if (sweep >= this.maxSweeps) {
        throw new NumericalError(
          `Jacobi did not converge in ${sweep} sweeps: a residual is ${(residual / allowed).toPrecision(2)} times what is allowed. Use backend 'cpu'.`,
        );
      }
      await task.checkpoint({ stage: 'solve', done: sweep });
    }
  }

  private async measure(size: number): Promise<{ values: Float64Array; residual: number }> {
    const { rotated, padded, measures } = this;
    for (const [row, count] of rotated.pieces(0, padded)) {
      rotated.queue.dispatch({
        program: { shader: 'measure' },
        integers: [row, padded / 4, rotated.stride / 4],
        buffers: [rotated.locate(row).buffer, measures],
        groups: [count / 8],
        work: padded * count,
      });
    }
    const pairs = await rotated.queue.read([{ buffer: measures, offset: 0, length: 2 * size }]);
    const column = (at: number): Float64Array =>
      new Float64Array(size).map((_, i) => pairs[2 * i + at]);
    return { values: column(0), residual: largestMagnitude(column(1)) };
  }
}
