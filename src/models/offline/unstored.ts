// The top eigenpairs of a kernel matrix that is not stored: a few passes, each of which computes it
// anew. As in Falkon (Rudi, Carratino and Rosasco, 2017), a solution on a sample makes them fewer.
import {
  type Engine,
  isCoarse,
  type Tensor,
  upload,
  type Workspace,
} from '../../backend/engine.js';
import { LimitError } from '../../core/errors.js';
import type { RowKernel } from '../../core/kernel.js';
import { diagonalMatrix, scaleEachRow } from '../../core/matrix.js';
import { randomMatrix } from '../../core/random.js';
import { using } from '../../core/resident.js';
import type { Task } from '../../core/task.js';
import type { Converged } from '../../spectrum/lanczos.js';
import { requireMemory } from '../../spectrum/operator.js';
import { constantRow } from '../../spectrum/search-space.js';
import { capacitiesFor, coldGoal, leadingEigenpairs, searchBytes } from '../../spectrum/top.js';
import { type HeldKernel, holdKernel } from '../kernel/held-kernel.js';
import type { KernelProjection } from '../kernel/projection.js';
import { type GramSummary, summarize } from '../kernel/summary.js';
import { weighProducts } from '../kernel/weighted-matrix.js';
import type { Runtime } from '../runtime.js';
import type { Queries } from '../tiles.js';

export const MOST_PASSES = 300;
export const BUDGET_ADVICE =
  'Set budget, to 1024 for example, to approximate it on that many rows.';
/** Mixed into the start, so that a component which the sample missed is still found. */
const START_NOISE = 1e-4;
/** A pass is watched for so long before its time is foretold. A shorter one needs no warning. */
const WATCHED_SECONDS = 1;

/** The passes that photo patches and digits take, in single precision and in double. */
export function typicalPasses(engine: Engine, count: number, width: number): number {
  return (isCoarse(engine) ? 4 : 6) + (2.5 * count) / width;
}

export function requireFewEnough({ mostRows, label }: Engine, size: number): void {
  if (size <= mostRows) return;
  throw new LimitError(
    `Exact kernel PCA of ${size} rows is past the limit of ${mostRows} rows on ${label}. ${BUDGET_ADVICE}`,
  );
}

/** The vectors that the search may hold beside the rows. It refuses a fit that has room for too few. */
export function capacityFor(engine: Engine, size: number, rowBytes: number, count: number): number {
  const { most, least } = capacitiesFor(count, engine.blockFor(count, false));
  const job = `Kernel PCA of ${size} rows`;
  requireMemory(engine, rowBytes + searchBytes(engine, size, least), job, BUDGET_ADVICE);
  return Math.min(most, Math.floor((engine.memoryLimit - rowBytes) / searchBytes(engine, size, 1)));
}

function describeSeconds(seconds: number): string {
  if (seconds < 90) return `${Number(seconds.toPrecision(1))} seconds`;
  return seconds < 5400
    ? `${Math.round(seconds / 60)} minutes`
    : `${Math.round(seconds / 3600)} hours`;
}

/** The task of the first pass, which warns of the whole time as the engine's own pace foretells it. */
function forecasting({ task, warn }: Runtime, passes: number): Task {
  let [first, hasWarned]: [{ time: number; done: number }?, boolean?] = [];
  return task.watchedBy(({ done, total = done }) => {
    // The pace is taken from the first report on, after any compiling.
    first ??= { time: performance.now(), done };
    const seconds = (performance.now() - first.time) / 1000;
    if (hasWarned || seconds < WATCHED_SECONDS || done === first.done) return;
    hasWarned = true;
    const time = describeSeconds((passes * seconds * total) / (done - first.done));
    warn(
      `An exact fit of ${total} rows will take about ${time}. With a budget, such as 1024, it is approximate and much quicker.`,
    );
  });
}

/** Adds a sample's components, on all the rows, to random seeds. They then outweigh the noise. */
async function addComponents(
  workspace: Workspace,
  seeds: Tensor,
  sample: KernelProjection<RowKernel>,
  queries: Queries,
  task: Task,
): Promise<void> {
  const { rows: weights, units } = scaleEachRow(sample.coefficients);
  if (weights.rows === 0) return;
  const held = await holdKernel(workspace, sample);
  const coordinates = workspace.create(seeds.columns, weights.rows);
  for await (const { start, products } of held.weigh(queries, weights, 'kernel', task))
    workspace.write(coordinates.slice(start, start + products.rows), products);
  const factors = units.map(
    (unit, i) =>
      (unit * held.frame.unit * Math.sqrt(weights.columns / sample.eigenvalues[i])) / START_NOISE,
  );
  const diagonal = upload(workspace, diagonalMatrix(factors));
  await workspace.multiply(seeds.slice(0, weights.rows), diagonal, coordinates, {
    transposed: true,
    adds: true,
  });
}

export interface UnstoredFit {
  readonly held: HeldKernel;
  readonly queries: Queries;
  readonly center: boolean;
  /** Their mean is 1. */
  readonly weights?: Float64Array;
  readonly components: number;
  readonly capacity: number;
  /** A fit of so many components to a sample, if the rows are enough to gain from one. */
  readonly fitSample?: (components: number) => Promise<KernelProjection<RowKernel>>;
}

/** Makes the first pass. With centring, its block starts with the constant vector, which gives the row sums. */
export async function beginUnstored(
  workspace: Workspace,
  { held, queries, center, weights, components, capacity, fitSample }: UnstoredFit,
  runtime: Runtime,
): Promise<{ summary: GramSummary; solve: (count: number) => Promise<Converged | undefined> }> {
  const { engine } = workspace;
  const [matrix, silent] = [weighProducts(held.products(), weights), runtime.task.silent()];
  const { size } = matrix;
  const [width, first] = [Math.min(size, engine.blockFor(components, false)), Number(center)];
  const [block, images] = [0, 1].map(() => workspace.create(width, size));
  for (let i = 0; i < width; i++) {
    workspace.write(
      block.slice(i, i + 1),
      i < first ? constantRow(size, weights) : randomMatrix(1, size, i),
    );
    await silent.checkpoint();
  }
  const sample = await fitSample?.(width - first);
  if (sample) {
    await using(workspace.within(silent), (temporary) =>
      addComponents(temporary, block.slice(first), sample, queries, silent),
    );
  }
  await workspace.orthonormalize(block, first);
  await matrix.multiply(
    images,
    block,
    forecasting(runtime, typicalPasses(engine, components, width)),
  );
  const sums = center
    ? (await workspace.read(images.slice(0, 1)))[0].data.map(
        (value, i) => value * Math.sqrt(size / (weights?.[i] || 1)),
      )
    : undefined;
  const summary = summarize(engine, matrix, await held.diagonal(), sums, weights);

  const start = {
    vectors: block.slice(first),
    images: images.slice(first),
    seeds: images.slice(first),
  };
  const solve = (count: number): Promise<Converged | undefined> => {
    // Where a pass is dear enough for a sample, the pairs are judged after each.
    const rounds = sample && { firstRound: Math.max(1, count - width), laterRounds: 1 };
    const goal = {
      ...coldGoal(size, count, width),
      capacity,
      mostProducts: MOST_PASSES * width,
      ...rounds,
    };
    return leadingEigenpairs(summary, start, goal, runtime.task);
  };
  return { summary, solve };
}
