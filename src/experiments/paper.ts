// The paper's experiment, and the one on shifting subspaces that its conclusion asks for.
import type { BackendOption } from '../backend/types.js';
import { dot, sum } from '../core/vector.js';
import {
  KernelPCA,
  OnlineKernelPCA,
  OnlinePCA,
  PCA,
  regretBound,
  tunedLearningRate,
} from '../index.js';
import { cone, CONE_KERNEL, drifting, STREAM_COLUMNS } from './streams.js';
import { dimensionFor } from './theorem.js';

export interface ExperimentOptions {
  readonly components: number;
  readonly rows: number;
  readonly noise: number;
  readonly seed: number;
  readonly backend: BackendOption;
}

/** Losses are expected errors, one for each row. */
export interface ConeResult {
  readonly points: number[][];
  readonly offline: Float64Array;
  readonly tuned: Float64Array;
  /** With a learning rate of 1, as in Figure 3. */
  readonly atRateOne: Float64Array;
  readonly learningRate: number;
  readonly dimension: number;
  /** The offline loss plus equation 7. */
  readonly bound: number;
}

export const DRIFT = {
  rows: 1000,
  phases: 4,
  components: 2,
  learningRate: 5,
  window: 30,
  mixing: 0.01,
};

export type DriftResult = Record<'bestFixed' | 'plain' | 'window' | 'mixing', Float64Array>;

async function lossesOf(
  creating: Promise<OnlineKernelPCA | OnlinePCA>,
  rows: number[][],
): Promise<Float64Array> {
  const learner = await creating;
  const losses = new Float64Array(rows.length);
  try {
    for await (const trial of learner.run(rows)) losses[trial.index] = trial.expectedError;
    return losses;
  } finally {
    learner.dispose();
  }
}

export async function runCone(options: ExperimentOptions): Promise<ConeResult> {
  const { components, seed, backend } = options;
  const points = cone(options.rows, options.noise, seed).rows;
  const shared = { components, kernel: CONE_KERNEL, center: false, backend };
  const offline = await (await KernelPCA.fit(points, shared)).reconstructionError(points);

  const dimension = dimensionFor(CONE_KERNEL, STREAM_COLUMNS);
  // Under (x·y)², a row's norm in feature space is its squared norm.
  const norms = points.map((row) => dot(Float64Array.from(row), Float64Array.from(row)));
  const norm = norms.reduce((a, b) => Math.max(a, b));
  const terms = { components, dimension, norm, loss: sum(offline) };
  const learningRate = tunedLearningRate(terms);
  const run = (rate: number): Promise<Float64Array> =>
    lossesOf(
      OnlineKernelPCA.create({ ...shared, seed, learningRate: rate, budget: Infinity }),
      points,
    );
  const [tuned, atRateOne] = [await run(learningRate), await run(1)];
  const bound = terms.loss + regretBound(terms);
  return { points, offline, tuned, atRateOne, learningRate, dimension, bound };
}

export async function runDrift(seed: number, backend: BackendOption): Promise<DriftResult> {
  const { components, learningRate, window, mixing } = DRIFT;
  const { rows } = drifting(DRIFT.rows, DRIFT.phases, seed);
  const shared = { components, center: false, backend };
  const linear = { ...shared, learningRate, kernel: { type: 'linear' } } as const;
  return {
    bestFixed: await (await PCA.fit(rows, shared)).reconstructionError(rows),
    plain: await lossesOf(OnlineKernelPCA.create(linear), rows),
    window: await lossesOf(OnlineKernelPCA.create({ ...linear, window }), rows),
    mixing: await lossesOf(OnlinePCA.create({ ...shared, learningRate, mixing }), rows),
  };
}
