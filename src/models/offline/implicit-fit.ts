// Exact kernel PCA without storing K: a few passes over it, each with a wide block of vectors. As in
// Falkon (Rudi, Carratino and Rosasco, 2017), a Nyström solution on a sample makes the passes few.
import type { Engine, MatrixProducts } from '../../backend/engine.js';
import { LimitError, NumericalError } from '../../core/errors.js';
import type { FormulaKernel, RowKernel } from '../../core/kernel.js';
import { asRow, Matrix, sliceRows } from '../../core/matrix.js';
import { randomMatrix, sampleIndices } from '../../core/random.js';
import { using } from '../../core/resident.js';
import { type AnyRows, pickAny } from '../../core/sparse.js';
import { scale } from '../../core/vector.js';
import { KrylovBasis } from '../../linalg/krylov-basis.js';
import { type LanczosPairs, solveByLanczos } from '../../spectrum/lanczos.js';
import { requireMemory } from '../../spectrum/operator.js';
import { COLD_TOLERANCE } from '../../spectrum/top.js';
import { Frame } from '../kernel/frame.js';
import { writeRows } from '../kernel/kernel-rows.js';
import { type KernelProjection, project } from '../kernel/projection.js';
import { SparseKernel } from '../kernel/sparse-kernel.js';
import { summarize } from '../kernel/summary.js';
import type { Runtime } from '../runtime.js';
import { fitRows, type KernelFit, solveAxes } from './kernel-fit.js';

/** A kernel matrix larger than this is not stored. */
const LARGEST_STORED_BYTES = 1e9;
/** The time grows with the square of the rows, and is most of an hour here. */
const MOST_ROWS = 500_000;
const SAMPLE_ROWS = 2048;
/** Blocks of vectors that the solver holds, and the fewest that it can work with. */
const HELD_BLOCKS = { most: 12, least: 5 };
/** Blocks' worth of memory that a product takes beside those. */
const WORKING_BLOCKS = 6;
const TYPICAL_PASSES = 8;
const MOST_PASSES = 300;
/** Mixed into the start, so that a component which the sample missed is still found. */
const START_NOISE = 1e-4;

/** A wider block needs fewer passes. Up to about this width, a pass is mostly kernel values anyway. */
function blockWidth(components: number): number {
  return 2 * Math.ceil(Math.max(36, 1.25 * components + 12) / 2);
}

function blockBytes(rows: number, components: number): number {
  return 8 * rows * blockWidth(components);
}

/** Whether a fit of so many rows computes its kernel matrix on every pass rather than store it. */
export function fitsImplicitly(engine: Engine, rows: number, fit: KernelFit<RowKernel>): boolean {
  const stored = engine.bytesFor(rows, 'leading');
  const unstored = (HELD_BLOCKS.least + WORKING_BLOCKS) * blockBytes(rows, fit.components);
  const canTile = typeof fit.kernel !== 'function' && fit.solver !== 'full';
  return canTile && stored > LARGEST_STORED_BYTES && unstored < stored;
}

function describeSeconds(seconds: number): string {
  if (seconds < 90) return `${Math.max(2, Number(seconds.toPrecision(1)))} seconds`;
  return seconds < 5400
    ? `${Math.round(seconds / 60)} minutes`
    : `${Math.round(seconds / 3600)} hours`;
}

/** The sample's components on all rows, orthonormal. The time that they take foretells the rest. */
async function startingBlock(
  engine: Engine,
  rows: AnyRows,
  fit: KernelFit<RowKernel>,
  runtime: Runtime,
): Promise<Matrix> {
  const task = runtime.task.silent();
  const width = blockWidth(fit.components);
  const sample = pickAny(
    rows,
    sampleIndices(rows.rows, Math.min(SAMPLE_ROWS, Math.ceil(rows.rows / 8)), 0),
  );
  const rough = { ...fit, components: width, isIntermediate: true, indefinite: 'ignore' as const };
  const model = await fitRows(engine, sample, rough, { ...runtime, task });
  const started = performance.now();
  const { coordinates } = await project(engine, model, rows, task);
  // A pass has half of the entries, and uses each twice.
  const passSeconds = (((performance.now() - started) / 1000) * (0.7 * rows.rows)) / sample.rows;
  runtime.warn(
    `An exact fit of ${rows.rows} rows will take about ${describeSeconds(TYPICAL_PASSES * passSeconds)}. With a budget, such as 1024, it is approximate and much quicker.`,
  );

  const seeds = new Matrix(width, rows.rows);
  for (let i = 0; i < width; i++) {
    const seed = seeds.row(i);
    seed.set(randomMatrix(1, rows.rows, i).data);
    const weight = Math.sqrt(sample.rows / model.eigenvalues[i]) / START_NOISE;
    for (let j = 0; j < seed.length && i < coordinates.columns; j++) {
      seed[j] += weight * coordinates.data[j * coordinates.columns + i];
    }
    await task.checkpoint();
  }
  return using(new KrylovBasis(width + 1, rows.rows), async (basis) => {
    if (fit.center) await basis.extend(asRow(new Float64Array(rows.rows).fill(1)), 0, task);
    await basis.extend(seeds, 0, task);
    return basis.read(0);
  });
}

/** Lends `use` the rows' kernel matrix, with its diagonal and its frame. */
async function withKernelMatrix<T>(
  engine: Engine,
  rows: AnyRows,
  { kernel, center }: KernelFit<RowKernel>,
  { task }: Runtime,
  use: (matrix: MatrixProducts, diagonal: Float64Array, frame: Frame) => Promise<T>,
): Promise<T> {
  if (!(rows instanceof Matrix)) {
    const sparse = new SparseKernel(kernel as FormulaKernel, center, rows).requireComputable(
      engine,
    );
    return use(sparse.asProducts(), sparse.diagonal, sparse.frame);
  }
  const frame = Frame.around(kernel, center, rows);
  const diagonal = new Float64Array(rows.rows);
  return using(engine.createPoints(frame.formula, rows.rows, rows.columns), async (points) => {
    await writeRows(engine, frame, points, rows, task, (slot, row) => {
      diagonal[slot] = frame.selfValue(row);
    });
    return using(engine.createImplicitMatrix(points, rows.rows), (matrix) =>
      use(matrix, diagonal, frame),
    );
  });
}

export async function fitImplicitly(
  engine: Engine,
  rows: AnyRows,
  fit: KernelFit<RowKernel>,
  runtime: Runtime,
): Promise<KernelProjection<RowKernel>> {
  const size = rows.rows;
  const advice = 'Set budget, to 1024 for example, to approximate it on that many rows.';
  if (size > MOST_ROWS) {
    throw new LimitError(
      `Exact kernel PCA of ${size} rows is past the limit of ${MOST_ROWS} rows. ${advice}`,
    );
  }
  const [width, bytes] = [blockWidth(fit.components), blockBytes(size, fit.components)];
  const fixedBytes = rows.data.byteLength + WORKING_BLOCKS * bytes;
  requireMemory(
    engine,
    fixedBytes + HELD_BLOCKS.least * bytes,
    `Kernel PCA of ${size} rows`,
    advice,
  );
  const blocks = Math.min(HELD_BLOCKS.most, Math.floor((engine.memoryLimit - fixedBytes) / bytes));
  const start = await startingBlock(engine, rows, fit, runtime);

  return withKernelMatrix(engine, rows, fit, runtime, async (matrix, diagonal, frame) => {
    // With centring, the block starts with the constant vector, whose product gives the row sums.
    const images = await matrix.multiply(start, runtime.task);
    const skipped = Number(fit.center);
    const rowSums = fit.center ? scale(images.row(0).slice(), 1 / start.data[0]) : undefined;
    const summary = summarize(engine, matrix, diagonal, rowSums);
    const solve = async (count: number): Promise<LanczosPairs> => {
      const goal = {
        count,
        tolerance: COLD_TOLERANCE,
        capacity: blocks * width,
        firstTest: 0,
        testPeriod: 0,
        mostProducts: MOST_PASSES * width,
      };
      const first = { seeds: sliceRows(start, skipped), images: sliceRows(images, skipped) };
      const pairs = await solveByLanczos(summary, first, goal, runtime.task);
      if (pairs) return pairs;
      throw new NumericalError(
        `The components did not converge in ${MOST_PASSES} passes, as the top eigenvalues nearly tie. Try gamma 'median', or set a budget.`,
      );
    };
    return solveAxes(
      summary,
      solve,
      { unit: frame.unit, origin: frame.origin, rows },
      fit,
      runtime,
    );
  });
}
