// The symmetric eigenproblem, as in LAPACK's dsyevd: scale, reduce to tridiagonal form with
// Householder reflections, solve that, reflect back and unscale.
import { Matrix, mirrorLower } from '../core/matrix.js';
import { using } from '../core/resident.js';
import type { Task } from '../core/task.js';
import { powerOfTwoNear, scale } from '../core/vector.js';
import { copyOut } from './dense.js';
import { type Block, kernels, Scratch, withScratch } from './heap.js';
import { type HeapRows, multiplyInto, rowsIn } from './products.js';
import {
  finish,
  SLICE_WORK,
  solveByHalves,
  solveByRotations,
  type Steps,
  strideFor,
  type Tridiagonal,
} from './tridiagonal.js';

/** Up to this size QL is quicker than dividing. */
const LARGEST_ROTATED = 24;
/** Past this size, the half matrix more that dividing takes would not fit the memory. */
const LARGEST_DIVIDED = 13_500;
/** Reflections that are applied together, as two matrix products. */
const PANEL_ROWS = 24;

/** Eigenvalues from the largest down, with one row of `vectors` for each that was asked for. */
export interface Eigenpairs {
  readonly values: Float64Array;
  readonly vectors: Matrix;
}

export function packedLength(size: number): number {
  return (size * (size + 1)) / 2;
}

/** The symmetric matrix with this lower triangle. */
export function unpackTriangle(triangle: Float64Array, size: number): Matrix {
  const matrix = new Matrix(size, size);
  for (let i = 0; i < size; i++)
    matrix.row(i).set(triangle.subarray(packedLength(i), packedLength(i + 1)));
  return mirrorLower(matrix);
}

interface Wanted {
  readonly size: number;
  /** Eigenvectors to return. */
  readonly count: number;
  /** If given, the eigenvectors are never formed: only their products with these rows are. */
  readonly probes?: Matrix;
}

export interface Problem extends Wanted {
  /** Writes rows `start` up to `end` of the lower triangle, end to end. */
  readonly pack: (target: Float64Array, start: number, end: number) => void;
}

function reflectProbes(reflections: Block, probes: Matrix, rows: Block, work: Block): void {
  const stride = strideFor(probes.rows);
  for (let p = 0; p < probes.rows; p++) {
    work.view().set(probes.row(p));
    kernels().reflect(reflections.address(), probes.columns, work.address(), 1);
    const target = rows.view();
    work.view().forEach((value, i) => (target[i * stride + p] = value));
  }
}

/** Reports a stage's share of the work as part of the whole. It never goes back. */
function* asStage<T>(stage: number, steps: Steps<T>): Steps<T> {
  let done = 0;
  try {
    for (let step = steps.next(); ; step = steps.next()) {
      if (step.done) return step.value;
      yield (stage + (done = Math.max(done, step.value))) / 3;
    }
  } finally {
    steps.return(undefined as T);
  }
}

/** Brings the largest entry near 1, as `reduce` needs it, and returns what all were divided by. */
export function* scaleToUnit(packed: Block): Steps<number> {
  const unit = powerOfTwoNear(kernels().largestMagnitude(packed.address(), packed.length));
  yield 0;
  kernels().scale(packed.address(), 1 / unit, packed.length);
  yield 0;
  return unit;
}

/** Leaves the reflections in place of the packed matrix. */
export function* reduce(packed: Block, size: number, scratch: Scratch): Steps<Tridiagonal> {
  const [diagonal, offDiagonal] = [scratch.take(size), scratch.zeros(size)];
  const addresses = [diagonal, offDiagonal, scratch.zeros(2 * size)].map((block) =>
    block.address(),
  );
  for (let end = size, start; end > 0; end = start) {
    start = Math.max(0, end - Math.ceil(SLICE_WORK / (2 * end * end)));
    kernels().tridiagonalize(packed.address(), size, start, end, ...addresses);
    yield 1 - (start / size) ** 3;
  }
  const { largestMagnitude } = kernels();
  const magnitude = Math.max(
    largestMagnitude(addresses[0], size),
    largestMagnitude(addresses[1], size),
  );
  return { diagonal, offDiagonal, tolerance: (Number.EPSILON / 2) * magnitude };
}

/** Rotates the probes, or else the whole product of the reflections, along with QL. */
function* vectorsByRotations(
  { size, count, probes }: Wanted,
  reflections: Block,
  tridiagonal: Tridiagonal,
  scratch: Scratch,
): Steps<HeapRows> {
  const width = probes?.rows ?? size;
  const stride = strideFor(width);
  const rows = scratch.zeros(size * stride);
  if (probes) reflectProbes(reflections, probes, rows, scratch.take(size));
  const slice = Math.ceil(SLICE_WORK / (2 * size * size));
  for (let start = 0; start < size && !probes; start += slice) {
    const end = Math.min(size, start + slice);
    kernels().formBasis(reflections.address(), size, rows.address(), stride, start, end);
    yield (1 + end / size) / 3;
  }
  const order = yield* asStage(2, solveByRotations(tridiagonal, rows, width));
  const vectors = scratch.take(count * width);
  for (let i = 0; i < count; i++)
    kernels().copy(vectors.address(i * width), rows.address(order[i] * stride), width);
  return rowsIn(vectors, count, width);
}

function* vectorsByHalves(
  { size, count }: Wanted,
  reflections: Block,
  tridiagonal: Tridiagonal,
  scratch: Scratch,
): Steps<HeapRows> {
  const vectors = scratch.take(count * size);
  yield* asStage(1, solveByHalves(tridiagonal, 0, size, vectors, count));
  const [y, w] = [scratch.take(PANEL_ROWS * size), scratch.take(PANEL_ROWS * size)];
  const overlaps = scratch.take(count * PANEL_ROWS);
  const slice = Math.ceil(SLICE_WORK / (PANEL_ROWS * size));
  for (let first = 2; first < size; first += PANEL_ROWS) {
    const end = Math.min(size, first + PANEL_ROWS);
    kernels().reflectionPanel(reflections.address(), first, end, y.address(), w.address());
    for (let start = 0; start < count; start += slice) {
      const rows = Math.min(slice, count - start);
      const target = { address: vectors.address(start * size), rows, columns: end, stride: size };
      const weights = rowsIn(overlaps, rows, end - first);
      multiplyInto(weights, target, rowsIn(w, end - first, end), { transposed: true });
      multiplyInto(target, weights, rowsIn(y, end - first, end), { adds: true });
      yield (2 + (end / size) ** 2) / 3;
    }
  }
  return rowsIn(vectors, count, size);
}

/** As `Eigenpairs`, with the vectors in a block of the caller's scratch. */
export interface HeapEigenpairs {
  readonly values: Float64Array;
  readonly vectors: HeapRows;
}

/** Overwrites `packed`, the lower triangle row after row. */
function* solvePacked(wanted: Wanted, packed: Block, scratch: Scratch): Steps<HeapEigenpairs> {
  const { size, probes } = wanted;
  const unit = yield* scaleToUnit(packed);
  const tridiagonal = yield* asStage(0, reduce(packed, size, scratch));
  const divides = !probes && size > LARGEST_ROTATED && size <= LARGEST_DIVIDED;
  const findVectors = divides ? vectorsByHalves : vectorsByRotations;
  const vectors = yield* findVectors(wanted, packed, tridiagonal, scratch);
  return { values: scale(tridiagonal.diagonal.read(), unit), vectors };
}

function* solve(problem: Problem, scratch: Scratch): Steps<Eigenpairs> {
  const { size, pack } = problem;
  const packed = scratch.take(packedLength(size));
  // A slice of rows at a time, as even copying a large matrix would hold the event loop.
  const slice = Math.ceil(SLICE_WORK / (40 * size));
  for (let start = 0; start < size; start += slice) {
    const end = Math.min(size, start + slice);
    pack(packed.view(packedLength(start), packedLength(end)), start, end);
    yield 0;
  }
  const { values, vectors } = yield* solvePacked(problem, packed, scratch);
  return { values, vectors: copyOut(vectors) };
}

/** Every eigenvalue, and `count` eigenvectors. It reports progress, and can be cancelled. */
export function solveSymmetric(problem: Problem, task: Task): Promise<Eigenpairs> {
  return using(new Scratch(), async (scratch) => {
    const steps: Steps<Eigenpairs | undefined> = solve(problem, scratch);
    try {
      for (let step = steps.next(); ; step = steps.next()) {
        if (step.done) return step.value!;
        await task.checkpoint({ stage: 'solve', done: Math.round(100 * step.value), total: 100 });
      }
    } finally {
      steps.return(undefined);
    }
  });
}

/** Of a host matrix's lower triangle, less shifts[i] + shifts[j]. */
export function denseProblem(
  { rows: size, data }: Matrix,
  count: number,
  shifts?: Float64Array,
): Problem {
  const pack: Problem['pack'] = (target, start, end) => {
    for (let i = start, at = 0; i < end; i++) {
      for (let j = 0; j <= i; j++)
        target[at++] = data[i * size + j] - (shifts ? shifts[i] + shifts[j] : 0);
    }
  };
  return { size, count, pack };
}

/** As `solveSymmetric`, for a host matrix of which only the lower triangle is read. */
export function solveOnHost(matrix: Matrix, count: number, task: Task): Promise<Eigenpairs> {
  return solveSymmetric(denseProblem(matrix, count), task);
}

/** The same without a pause, for a small matrix. */
export function solveSmall(matrix: Matrix, count = matrix.rows): Eigenpairs {
  return withScratch((scratch) => finish(solve(denseProblem(matrix, count), scratch)));
}

/** The same of a square matrix in the memory. */
export function solveOnHeap(scratch: Scratch, matrix: HeapRows, count: number): HeapEigenpairs {
  const { address, rows: size, stride = size } = matrix;
  const packed = scratch.take(packedLength(size));
  kernels().packLower(packed.address(), address, stride, size);
  return finish(solvePacked({ size, count }, packed, scratch));
}
