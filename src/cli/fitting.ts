// From flags and a surveyed table to a fitted model, in one fit or by merging those of its chunks.
import { readAnyRows } from '../core/input.js';
import { type Kernel, MEDIAN_SAMPLE_ROWS, readKernel, settleKernel } from '../core/kernel.js';
import { KernelPCA, merge, PCA } from '../index.js';
import type { MergeOptions } from '../models/merging/merge.js';
import type { Mergeable } from '../models/option-types.js';
import { readWarn } from '../models/options.js';
import { sampleByWeight } from '../models/offline/weights.js';
import type { TableRow } from '../table/rows.js';
import type { Chunks } from './chunks.js';
import type { Flags } from './flags.js';
import { type Fitted, modelRows } from './scoring.js';
import { kernelOf, sharedOptions, usesKernel } from './settings.js';
import { showProgress } from './terminal.js';

/** So many models are merged at a time, which is what `merge` searches together. */
const TREE_WIDTH = 8;
/** Up to so many columns, a chunk's plain PCA keeps all components, and merging is exact. */
const EXACT_COLUMNS = 1024;

const weightsOf = (rows: TableRow[]): Float64Array | undefined =>
  rows[0].weight === undefined ? undefined : Float64Array.from(rows, ({ weight }) => weight!);

/** A direction that is minor in each chunk may be a component of the whole. */
function spareComponents({ components = 2, budget }: Flags, columns: number): number {
  const spare = components < 1 ? EXACT_COLUMNS : 2 * components + 32;
  return budget ? Math.min(spare, budget - 1) : Math.min(Math.max(spare, EXACT_COLUMNS), columns);
}

/** Merges models as they come, in a tree, so that few are held at a time. Gives the last few. */
async function mergeInTurn(
  models: AsyncIterable<Fitted>,
  options: MergeOptions,
): Promise<Fitted[]> {
  const levels: Fitted[][] = [];
  for await (let model of models) {
    for (let level = 0; (levels[level] ??= []).push(model) === TREE_WIDTH; level++)
      model = await merge(levels[level].splice(0), options);
  }
  return levels.flat();
}

export async function fitChunks(
  chunks: Chunks,
  columns: number,
  flags: Flags,
  like?: Mergeable,
): Promise<Fitted> {
  const { budget, seed, whiten, indefinite } = flags;
  const { sample } = chunks;
  const shared = { ...(await sharedOptions(flags)), whiten, like, onProgress: showProgress };
  const fitRows = (rows: TableRow[], kernel?: Kernel, more?: MergeOptions): Promise<Fitted> => {
    const [data, options] = [
      modelRows(rows, columns),
      { ...shared, ...more, weights: weightsOf(rows) },
    ];
    if (!usesKernel(flags)) return PCA.fit(data, options);
    return KernelPCA.fit(data, { ...options, kernel, budget, seed, indefinite });
  };
  let kernel = like || !usesKernel(flags) ? undefined : readKernel(kernelOf(flags));
  if (chunks.rows === sample.length) return fitRows(sample, kernel);

  // All chunks must share the kernel, and so its gamma 'median'.
  const weighted = { rows: { rows: sample.length }, weights: weightsOf(sample) };
  const some = sampleByWeight(weighted, MEDIAN_SAMPLE_ROWS, 0).map((i) => sample[i]);
  kernel &&= settleKernel(kernel, readAnyRows(modelRows(some, columns)));
  const runtime = { backend: shared.backend, onWarning: readWarn(shared) };
  const wide = { ...runtime, components: spareComponents(flags, columns) };
  async function* parts(): AsyncGenerator<Fitted> {
    for await (const rows of chunks.read())
      if (rows.some(({ weight }) => weight !== 0)) yield fitRows(rows, kernel, wide);
  }
  const last = await mergeInTurn(parts(), { ...wide, budget });
  return merge(last, { ...runtime, budget, components: flags.components ?? 2 });
}
