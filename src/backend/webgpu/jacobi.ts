import center from '../../../shaders/center.wgsl';
import identity from '../../../shaders/identity.wgsl';
import measure from '../../../shaders/jacobi-measure.wgsl';
import { NumericalError } from '../../core/errors.js';
import { asRow, transpose } from '../../core/matrix.js';
import type { Task } from '../../core/task.js';
import { largestMagnitude, padded as padTo } from '../../core/vector.js';
import { type GpuMatrix, requireRowsFit, roundUp, runsOf, TILE } from './matrix.js';
import { dispatchProduct } from './product.js';
import { program } from './programs.js';
import { dispatchSweep } from './sweep.js';
import { copyMatrix, mirrorRows } from './transfer.js';
import type { GpuWorkspace } from './workspace.js';

const MAX_SWEEPS = 40;
/** Residuals, over the matrix's norm, at which to stop: before refining, and at the end. */
const ROUGH_TOLERANCE = 1e-4;
const TOLERANCE = 3e-7;
/** The square of anything smaller nears the bottom of f32. */
const SMALLEST_ROTATED = 1e-15;

const CENTER = program('center', {}, () => [center]);
const IDENTITY = program('identity', {}, () => [identity]);
const MEASURE = program('measure', {}, () => [measure]);

/**
 * Two-sided block Jacobi, to a residual of 3e-7 of the norm.
 * The eigenvectors V, in rows, stay on the device and start the next
 * solve. Each solve makes V orthonormal again and forms V·K·Vᵀ anew, so no error carries over.
 */
export class JacobiSolver {
  readonly vectors: GpuMatrix;
  private readonly rotated: GpuMatrix;
  private readonly spare: GpuMatrix;
  private readonly shifts: GpuMatrix;
  private readonly measures: GpuMatrix;
  private readonly log: GPUBufferBinding[];
  private isWarm = false;
  private padded = 0;
  /** Smaller entries are left alone: rotating rounding noise only wears the vectors. */
  private threshold = SMALLEST_ROTATED;

  /** `source` is square, with a multiple of 32 rows. */
  constructor(
    private readonly workspace: GpuWorkspace,
    private readonly source: GpuMatrix,
    private readonly maxSweeps = MAX_SWEEPS,
  ) {
    const { rows } = source;
    requireRowsFit(workspace.queue.bindingLimit, "the full solver's matrix", rows, TILE);
    [this.vectors, this.rotated, this.spare] = [0, 1, 2].map(() => workspace.create(rows, rows));
    this.shifts = workspace.create(1, rows);
    this.measures = workspace.create(rows, 2);
    this.log = [workspace.create(rows, TILE).band, workspace.create(1, rows / TILE).band];
  }

  /** The eigenvalues of the first `size` rows, in the order of the rows of `vectors`. */
  async solve(size: number, task: Task, shifts?: Float64Array): Promise<Float64Array> {
    const isWarm = this.isWarm;
    this.isWarm = false;
    this.padded = roundUp(size, TILE);
    this.workspace.write(
      this.shifts,
      asRow(padTo(shifts ?? new Float64Array(), this.shifts.columns)),
    );
    if (!isWarm) {
      this.threshold = SMALLEST_ROTATED;
      this.resetVectors();
      this.loadSource(size);
      await this.converge(size, ROUGH_TOLERANCE, task);
    }
    this.refine(size);
    const values = await this.converge(size, TOLERANCE, task);
    this.isWarm = true;
    return values;
  }

  private resetVectors(): void {
    const { vectors } = this;
    const { queue } = this.workspace;
    for (const [start, end] of runsOf(vectors.rows, Infinity, vectors)) {
      const { band, stride } = vectors.slice(start);
      queue.transfer((encoder) => encoder.clearBuffer(band.buffer));
      queue.dispatch({
        program: IDENTITY,
        integers: [start, end - start, stride],
        bindings: [band],
        groups: [Math.ceil((end - start) / 64)],
        work: end - start,
      });
    }
  }

  private loadSource(size: number): void {
    const { source, rotated, padded } = this;
    for (const [start, end] of runsOf(padded, Infinity, source)) {
      this.workspace.queue.dispatch({
        program: CENTER,
        integers: [start, size, padded, source.stride],
        bindings: [source.slice(start).band, this.shifts.band, rotated.slice(start).band],
        groups: [Math.ceil(padded / 64), end - start],
        work: padded * (end - start),
      });
    }
  }

  /** One Newton-Schulz step on V, then rotated = V·K·Vᵀ. */
  private refine(size: number): void {
    const { queue } = this.workspace;
    const [v, a, s] = [this.vectors, this.rotated, this.spare].map((matrix) =>
      matrix.slice(0, this.padded).sliceColumns(0, this.padded),
    );
    const setRotated = (left: GpuMatrix, right: GpuMatrix): void => {
      dispatchProduct(queue, { out: a, left, right, transposed: 'right', isLower: true });
      mirrorRows(queue, a);
    };
    copyMatrix(queue, s, v);
    setRotated(s, s);
    dispatchProduct(queue, { out: v, left: a, right: s, keep: 1.5, factor: -0.5 });

    this.loadSource(size);
    dispatchProduct(queue, { out: s, left: v, right: a, transposed: 'right' });
    setRotated(s, v);
  }

  private async converge(size: number, tolerance: number, task: Task): Promise<Float64Array> {
    const { rotated: matrix, vectors, padded, log } = this;
    for (let sweep = 1; ; sweep++) {
      dispatchSweep(this.workspace.queue, {
        matrix,
        vectors,
        size,
        log,
        threshold: this.threshold,
      });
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
    const { workspace, rotated, padded, measures } = this;
    for (const [start, end] of runsOf(padded, Infinity, rotated)) {
      workspace.queue.dispatch({
        program: MEASURE,
        integers: [start, padded / 4, rotated.stride / 4],
        bindings: [rotated.slice(start).band, measures.band],
        groups: [(end - start) / 8],
        work: padded * (end - start),
      });
    }
    const [values, residuals] = transpose((await workspace.read(measures.slice(0, size)))[0]);
    return { values, residual: largestMagnitude(residuals) };
  }
}
