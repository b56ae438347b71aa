// The jobs of `kpca bench` and the demo. src/cli/cupy.py does the same ones.
import type { Workload } from '../backend/decision.js';
import type { Backend } from '../backend/types.js';
import { FloatRows } from '../core/table.js';
import { driftTest, eigh, gram, KernelPCA, OnlineKernelPCA, PCA } from '../index.js';
import { eigenJob, inTurn, kernelWork, tableJob } from '../models/cost.js';
import { featureCount } from '../models/offline/nystrom.js';

export interface Job {
  readonly kind: 'fit' | 'budget' | 'pca' | 'transform' | 'eigh' | 'stream' | 'batches' | 'drift';
  readonly rows: number;
  readonly columns: number;
  /** The rows of the budget, or of the model that transforms. */
  readonly held: number;
  readonly components: number;
}

/** Kind, columns, and then rows, rows held and components: on a GPU, and on a software adapter. */
const JOBS: [Job['kind'], number, number[], number[]][] = [
  ['fit', 64, [10_000, 0, 10], [300, 0, 10]],
  ['fit', 64, [10_000, 0, 100], [300, 0, 20]],
  ['fit', 64, [50_000, 0, 10], [600, 0, 10]],
  ['fit', 768, [5000, 0, 10], [150, 0, 10]],
  ['fit', 768, [20_000, 0, 10], [250, 0, 10]],
  ['budget', 64, [1_000_000, 1024, 10], [3000, 32, 10]],
  ['budget', 768, [100_000, 4096, 10], [300, 64, 10]],
  ['pca', 768, [100_000, 0, 50], [200, 0, 10]],
  ['transform', 64, [1_000_000, 10_000, 10], [3000, 200, 10]],
  ['eigh', 64, [1024, 0, 0], [32, 0, 0]],
  ['eigh', 64, [4096, 0, 0], [64, 0, 0]],
  ['stream', 64, [2560, 256, 10], [96, 24, 10]],
  ['batches', 64, [1_000_000, 1024, 10], [4096, 32, 10]],
  ['batches', 768, [100_000, 1024, 10], [2048, 16, 10]],
  ['drift', 64, [20_000, 0, 0], [400, 0, 0]],
];

/** The rows of a batch, as in src/cli/cupy.py. */
const BATCH = 1024;

export function jobsFor(isSoftware: boolean): Job[] {
  return JOBS.map(([kind, columns, large, small]) => {
    const [rows, held, components] = isSoftware ? small : large;
    return { kind, rows, columns, held, components };
  });
}

export function nameOf(job: Job): string {
  const [rows, held] = [job.rows, job.held].map((count) => count.toLocaleString('en'));
  const table = `${rows} × ${job.columns}`;
  const name = {
    fit: `Fit ${table}`,
    budget: `Fit ${table}, budget ${held}`,
    pca: `PCA of ${table}`,
    transform: `Transform ${table} by ${held}`,
    eigh: `eigh of ${rows} rows`,
    stream: `Stream ${table}, budget ${held}`,
    batches: `Stream ${table}, budget ${held}, in batches`,
    drift: `Drift between the halves of ${table}`,
  }[job.kind];
  return job.components > 10 ? `${name}, ${job.components} components` : name;
}

/** Enough to tell which jobs a backend would take too long over. */
export function workloadOf({ kind, rows, columns, held, components }: Job): Workload {
  const passes = (rowWork: number): Workload =>
    tableJob(new FloatRows(rows, columns, new Float32Array()), 2, rowWork);
  if (kind === 'eigh') return eigenJob(rows, rows, 'full');
  if (kind === 'pca') return passes(columns * columns);
  if (kind === 'drift') return passes(kernelWork(rows, columns) / 2);
  if (kind === 'fit')
    return inTurn(passes(kernelWork(rows, columns) / 2), eigenJob(rows, components, 'auto'));
  return passes(
    kernelWork(held, columns, kind === 'budget' ? featureCount(components) : components),
  );
}

/** Each row is a short random walk from a random level, and so is smooth like a patch of a photo. */
export function rowsOf(rows: number, columns: number): FloatRows {
  const data = new Float32Array(rows * columns);
  const stride = 1.5 / Math.sqrt(columns);
  // Marsaglia's xorshift, as 77 million values are needed quickly.
  for (let at = 0, state = 1, level = 0; at < data.length; at++) {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    const draw = state / 2 ** 32;
    data[at] = level = at % columns === 0 ? 0.5 + draw : level + stride * draw;
  }
  return new FloatRows(rows, columns, data);
}

/** Does what is not timed, and gives what is. That in turn gives the values that should agree. */
export async function prepare(
  job: Job,
  rows: FloatRows,
  backend: Backend,
): Promise<() => Promise<Float64Array>> {
  const { kind, columns, held, components } = job;
  const kernel = { type: 'rbf', gamma: 8 / columns } as const;
  const options = { components, backend, onWarning: () => undefined };
  const embed = async (model: PCA | KernelPCA): Promise<Float64Array> => {
    await model.transform(rows);
    return model.eigenvalues;
  };
  if (kind === 'pca') return async () => embed(await PCA.fit(rows, options));
  if (kind === 'eigh') {
    const matrix = await gram(rows, { kernel, backend });
    return async () => (await eigh(matrix, { backend })).values;
  }
  if (kind === 'drift') {
    const [reference, batch] = [rows.slice(0, job.rows / 2), rows.slice(job.rows / 2, job.rows)];
    return async () => (await driftTest(reference, batch, { kernel, backend })).witness;
  }
  if (kind === 'transform') {
    const model = await KernelPCA.fit(rows.slice(0, held), { ...options, kernel });
    return async () => (await model.transform(rows)).row(0).map(Math.abs);
  }
  const budget = held || Infinity;
  if (kind === 'fit' || kind === 'budget')
    return async () => embed(await KernelPCA.fit(rows, { ...options, kernel, budget }));
  return async () => {
    const batch = kind === 'batches' ? BATCH : 1;
    const learner = await OnlineKernelPCA.create({ ...options, kernel, budget, batch });
    await learner.stepMany(rows, { as: 'arrays' }).finally(() => learner.dispose());
    // Rounding may change which rows a learner keeps, so only totals are comparable.
    return Float64Array.of(learner.totalExpectedError);
  };
}
