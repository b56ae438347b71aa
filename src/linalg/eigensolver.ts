// Scale, reduce to tridiagonal form with Householder reflections, run implicit QL, unscale.
import { NumericalError } from '../core/errors.js';
import { Matrix } from '../core/matrix.js';
import { using } from '../core/resident.js';
import type { Task } from '../core/task.js';
import { descendingOrder, largestMagnitude, powerOfTwoNear, scale } from '../core/vector.js';
import { type Block, kernels, Scratch, withScratch } from './heap.js';

/** Rows or eigenvalues handled between two chances to cancel. */
const SLICE = 32;
/** Sweeps of rotations that are applied together. */
const LOGGED_SWEEPS = 32;

/** Eigenvalues from the largest down, with one row of `vectors` for each that was asked for. */
export interface Eigenpairs {
  readonly values: Float64Array;
  readonly vectors: Matrix;
}

export function packedLength(size: number): number {
  return (size * (size + 1)) / 2;
}

/** A solve that pauses between slices, yielding the share of the work that is done. */
type Steps<T> = Generator<number, T>;

interface Problem {
  readonly size: number;
  /** Eigenvectors to return. */
  readonly count: number;
  /** If given, the eigenvectors are never formed: only their products with these rows are. */
  readonly probes?: Matrix;
  /** Writes the lower triangle, row after row. */
  readonly pack: (target: Float64Array) => void;
}

/** An odd number of cache lines, so that the rows of a strip do not evict each other. */
function strideFor(width: number): number {
  return 8 * (Math.ceil(width / 8) | 1);
}

function reflectProbes(reflections: Block, probes: Matrix, rows: Block, work: Block): void {
  const stride = strideFor(probes.rows);
  for (let p = 0; p < probes.rows; p++) {
    work.view().set(probes.row(p));
    kernels().reflect(reflections.address(), probes.columns, work.address());
    const target = rows.view();
    work.view().forEach((value, i) => (target[i * stride + p] = value));
  }
}

function* solve({ size, count, probes, pack }: Problem, scratch: Scratch): Steps<Eigenpairs> {
  const width = probes?.rows ?? size;
  const stride = strideFor(width);
  const [matrix, diagonal, offDiagonal, work, rows, log] = [
    ...[packedLength(size), size, size, size],
    ...[size * stride, 2 * size * LOGGED_SWEEPS],
  ].map((length) => scratch.take(length));
  const [a, d, e, z] = [matrix, diagonal, offDiagonal, rows].map((block) => block.address());
  const { tridiagonalize, formBasis, diagonalize } = kernels();

  pack(matrix.view());
  const unit = powerOfTwoNear(largestMagnitude(matrix.view()));
  scale(matrix.view(), 1 / unit);
  offDiagonal.view().fill(0);
  rows.view().fill(0);
  for (let end = size; end > 0; end -= SLICE) {
    tridiagonalize(a, Math.max(0, end - SLICE), end, d, e, work.address());
    yield (1 - end / size) / 3;
  }

  if (probes) reflectProbes(matrix, probes, rows, work);
  for (let start = 0; start < size && !probes; start += SLICE) {
    formBasis(a, size, z, stride, start, Math.min(size, start + SLICE));
    yield (1 + start / size) / 3;
  }

  const magnitude = Math.max(...[diagonal, offDiagonal].map((b) => largestMagnitude(b.view())));
  const tolerance = (Number.EPSILON / 2) * magnitude;
  for (let start = 0; start < size; start += SLICE) {
    const end = Math.min(size, start + SLICE);
    if (!diagonalize(d, e, size, start, end, tolerance, z, stride, log.address(), log.length)) {
      throw new NumericalError(
        `The QL iteration did not converge on a matrix of size ${size}. Try the 'webgpu' backend, and report the matrix.`,
      );
    }
    yield (2 + end / size) / 3;
  }

  const found = diagonal.view();
  const source = rows.view();
  const order = descendingOrder(found);
  const vectors = new Matrix(count, width);
  for (let i = 0; i < count; i++) {
    vectors.data.set(source.subarray(order[i] * stride, order[i] * stride + width), i * width);
  }
  return { values: new Float64Array(size).map((_, i) => found[order[i]] * unit), vectors };
}

export function solveSymmetric(problem: Problem, task: Task): Promise<Eigenpairs> {
  return using(new Scratch(), async (scratch) => {
    const steps = solve(problem, scratch);
    for (let step = steps.next(); ; step = steps.next()) {
      if (step.done) return step.value;
      await task.checkpoint({ stage: 'solve', done: Math.round(100 * step.value), total: 100 });
    }
  });
}

/** Every eigenpair of a small host matrix, of which only the lower triangle is read. */
export function solveSmall({ rows: size, data }: Matrix): Eigenpairs {
  const pack = (target: Float64Array): void => {
    for (let i = 0, at = 0; i < size; i++) {
      for (let j = 0; j <= i; j++) target[at++] = data[i * size + j];
    }
  };
  return withScratch((scratch) => {
    const steps = solve({ size, count: size, pack }, scratch);
    for (let step = steps.next(); ; step = steps.next()) if (step.done) return step.value;
  });
}
