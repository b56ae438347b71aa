// What the learner is compared with.
import {
  gram,
  type Kernel,
  KernelPCA,
  OnlineKernelPCA,
  type OnlineKernelPCAOptions,
} from 'online-kpca';
import { dimensionFor, theoremBound } from '../../../src/experiments/theorem.js';

type Options = OnlineKernelPCAOptions & { kernel: Kernel };

/** With more rows than this, the best projection is found within a sample's span. */
export const EXACT_ROWS = 2000;
/** A learner settles gamma 'median' on this many first rows. */
const MEDIAN_ROWS = 32;
const quiet = { onWarning: (): void => undefined };

/** Each row's error under the best projection of all rows, with the learner's own gamma. */
export async function offlineLosses(rows: Float64Array[], options: Options): Promise<Float64Array> {
  const { components = 2, center, budget, window } = options;
  const firstRows = rows.slice(0, Math.min(MEDIAN_ROWS, budget ?? window ?? Infinity));
  const { kernel } = await KernelPCA.fit(firstRows, { kernel: options.kernel, center, ...quiet });
  const sample = Math.max(EXACT_ROWS, components + 1);
  const model = await KernelPCA.fit(rows, {
    kernel,
    components,
    center,
    budget: sample,
    backend: 'cpu',
    ...quiet,
  });
  return model.reconstructionError(rows);
}

/** The paper's Theorem 1 as a function of the best projection's loss, where the theorem applies. */
export async function boundFor(
  rows: Float64Array[],
  options: Options,
): Promise<((loss: number) => number) | undefined> {
  const { kernel, components = 2, learningRate, center, window, batch = 1 } = options;
  const dimension = dimensionFor(kernel, rows[0].length);
  const isFixed = typeof learningRate === 'number' && learningRate < Infinity;
  const { gamma, coef0 = 0 } = kernel as { gamma?: unknown; coef0?: number };
  const hasFixedSpace =
    dimension > components && dimension < Infinity && gamma !== 'median' && coef0 >= 0;
  if (!isFixed || !hasFixedSpace || center || window !== undefined) return undefined;
  let norm = 0;
  for (const row of rows) norm = Math.max(norm, Math.sqrt((await gram([row], { kernel })).data[0]));
  // A batch is one trial, whose instance is the sum of its rows' dyads.
  norm *= Math.sqrt(batch);
  return norm > 0
    ? (loss) => theoremBound({ components, dimension, learningRate, loss, norm })
    : undefined;
}

export async function rivalFor(
  data: string,
  options: Options,
): Promise<{ name: string; learner: OnlineKernelPCA } | undefined> {
  const create = async (
    name: string,
    changes: OnlineKernelPCAOptions,
  ): Promise<{ name: string; learner: OnlineKernelPCA }> => ({
    name,
    learner: await OnlineKernelPCA.create({ ...options, ...changes, ...quiet }),
  });
  if (data === 'adversary') return create('always the top', { learningRate: Infinity });
  if (data !== 'drift') return undefined;
  const rows = Math.max(30, 3 * (options.components ?? 2));
  return options.window
    ? create('without a window', { window: undefined, budget: 4 * rows })
    : create(`with a window of ${rows}`, { budget: undefined, window: rows });
}
