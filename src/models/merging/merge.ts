import { knownFields } from '../../core/checks.js';
import { OptionError } from '../../core/errors.js';
import { isRowKernel, type RowKernel } from '../../core/kernel.js';
import { range } from '../../core/vector.js';
import { kernelWork } from '../cost.js';
import type { KernelProjection } from '../kernel/projection.js';
import { KernelPCA } from '../offline/kernel-pca.js';
import { leadingKernelAxes } from '../offline/kernel-setup.js';
import { leadingAxes, PCA } from '../offline/pca.js';
import { fitComponents } from '../offline/share.js';
import type { OnlinePCA } from '../online/linear/online-pca.js';
import type { OnlineKernelPCA } from '../online/online-kernel-pca.js';
import type { Mergeable, RuntimeOptions } from '../option-types.js';
import { type FitSettings, readFitSettings, readRowLimit, RUNTIME_OPTIONS } from '../options.js';
import { openRuntime, type Runtime } from '../runtime.js';
import { type Fitted, isWhole, readParts, requireAlike, weightsOf } from './parts.js';
import { type Part, poolKernel, poolLinear, weightOfAll } from './pooling.js';

/** The options of `merge`. */
export interface MergeOptions extends RuntimeOptions {
  /** The number of components, or a share of the variance. Default: the most that a part has. */
  components?: number;
  /** The most rows that a kernel model keeps. Default: the largest budget among the parts. */
  budget?: number;
  /** Each part's number of rows. It is needed only for some models that an earlier release saved. */
  rowCounts?: readonly (number | undefined)[];
}

/** Parts whose rows are searched together. More are merged in a tree, to keep the memory flat. */
const GROUP_PARTS = 8;
/**
 * An exact part has no budget. It counts as its number of rows, within these bounds. On shards of the
 * digits, fewer rows for each component cost over 1% more error.
 */
const EXACT_BUDGET = { least: 256, aComponent: 24, most: 1024 };

type KernelPart = Part<KernelProjection<RowKernel>>;

function budgetOf(part: KernelPCA): number {
  const { budget, rows } = part.state;
  if (budget || !isWhole(part)) return budget ?? rows.rows;
  const { least, aComponent, most } = EXACT_BUDGET;
  return Math.min(most, Math.max(least, aComponent * part.components, rows.rows));
}

async function mergeKernelParts(
  parts: KernelPart[],
  { components, budget }: { components: number; budget: number },
  runtime: Runtime,
): Promise<KernelProjection<RowKernel>> {
  if (parts.length > GROUP_PARTS) {
    const size = Math.ceil(parts.length / GROUP_PARTS);
    const merged: KernelPart[] = [];
    // A direction that is minor in each group may be a component of the whole.
    const wide = { components: 2 * components + 16, budget };
    for (const start of range(Math.ceil(parts.length / size))) {
      const group = parts.slice(start * size, (start + 1) * size);
      const quiet = { ...runtime, warn: () => undefined };
      const state = group.length > 1 ? await mergeKernelParts(group, wide, quiet) : group[0].state;
      merged.push({ state, weight: weightOfAll(group) });
    }
    return mergeKernelParts(merged, { components, budget }, runtime);
  }
  const size = parts.reduce((total, { state }) => total + state.rows.rows, 0);
  const rowWork = kernelWork(size, parts[0].state.rows.columns, parts.length * components);
  return runtime.placement.run(
    { multiplyAdds: 3 * size * rowWork, readbacks: budget / 4 },
    (engine) => poolKernel(engine, parts, { components, budget }, runtime),
  );
}

async function mergeKernelModels(
  models: KernelPCA[],
  weights: number[],
  settings: FitSettings & { budget: unknown },
  runtime: Runtime,
): Promise<KernelPCA> {
  if (!isRowKernel(models[0].state.kernel))
    throw new OptionError(
      "Models of a 'precomputed' kernel hold no rows, and cannot be merged. Fit with a kernel function instead.",
    );
  const usual = Math.max(settings.components + 1, ...models.map(budgetOf));
  const budget = readRowLimit('budget', settings.budget ?? usual, settings.components);
  const parts = models.map(({ state }, i) => ({ state, weight: weights[i] }) as KernelPart);
  const most = Math.min(
    budget,
    models.reduce((total, part) => total + part.components + 1, 0),
  );
  const { state, components } = await fitComponents(
    settings,
    { least: most, most },
    runtime,
    (count, current) => mergeKernelParts(parts, { components: count, budget }, current),
  );
  return new KernelPCA(leadingKernelAxes(state, components), components, runtime);
}

async function mergeLinearModels(
  models: PCA[],
  weights: number[],
  settings: FitSettings & { budget: unknown },
  runtime: Runtime,
): Promise<PCA> {
  if (settings.budget !== undefined)
    throw new OptionError('budget is for kernel models, and these are plain PCA. Leave it out.');
  const parts = models.map(({ state }, i) => ({ state, weight: weights[i] }));
  const [{ columns }, vectors] = [
    models[0],
    models.reduce((total, part) => total + part.components + 1, 0),
  ];
  const most = Math.min(columns, vectors);
  const job = { multiplyAdds: columns * vectors * most, readbacks: 20 };
  const { state, components } = await fitComponents(
    settings,
    { least: most, most },
    runtime,
    (count, current) =>
      current.placement.run(job, (engine) => poolLinear(engine, parts, count, current)),
  );
  return new PCA(leadingAxes(state, components), components, runtime);
}

/**
 * Joins models or learners of separate rows into one model of all the rows. The parts must share
 * their kernel and scale, which the option `like` sees to. They stay as they are.
 *
 * @example
 * ```ts
 * const first = await KernelPCA.fit(monday, { standardize: true, budget: 256 });
 * const second = await KernelPCA.fit(tuesday, { like: first, budget: 256 });
 * const model = await merge([first, second]);
 * ```
 */
export function merge(
  models: Iterable<KernelPCA | OnlineKernelPCA>,
  options?: MergeOptions,
): Promise<KernelPCA>;
/** The same for plain PCA. */
export function merge(models: Iterable<PCA | OnlinePCA>, options?: MergeOptions): Promise<PCA>;
/** The same for models whose class is known only at run time, as from `load`. */
export function merge(
  models: Iterable<Mergeable>,
  options?: MergeOptions,
): Promise<PCA | KernelPCA>;
export async function merge(models: unknown, options?: MergeOptions): Promise<Fitted> {
  const fields = knownFields(
    options,
    ['components', 'budget', 'rowCounts', ...RUNTIME_OPTIONS],
    'merge',
  );
  const runtime = await openRuntime(fields);
  const given = await readParts(models, runtime.task);
  requireAlike(given);
  const [parts, weights] = [
    given.filter((part) => part !== undefined),
    weightsOf(given, fields.rowCounts),
  ];
  const { components = Math.max(...parts.map((part) => part.components)) } = fields;
  const settings = { ...readFitSettings({ components }), budget: fields.budget };
  const merged = await (parts[0] instanceof KernelPCA
    ? mergeKernelModels(parts as KernelPCA[], weights, settings, runtime)
    : mergeLinearModels(parts as PCA[], weights, settings, runtime));
  const totalWeight = weights.reduce((a, b) => a + b);
  const whiten = parts.some(({ whitening }) => whitening);
  return merged.withSource({ scaling: parts[0].scaling, totalWeight, whiten });
}
