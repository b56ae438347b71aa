// The parts of a merge: what must be known of each, and what they must share.
import { checkPositive, invalidOption } from '../../core/checks.js';
import { describe, InputError, OptionError } from '../../core/errors.js';
import { describeKernel, kernelType, type SettledKernel } from '../../core/kernel.js';
import type { Task } from '../../core/task.js';
import { templateOf } from '../like.js';
import { KernelPCA } from '../offline/kernel-pca.js';
import type { PCA } from '../offline/pca.js';
import type { Mergeable } from '../option-types.js';

export type Fitted = PCA | KernelPCA;

/** Parameters that differ by no more than this share are one, rounded differently. */
const ROUNDING = 1e-12;
const SHARE_THEM = 'Fit each part with like (--like) set to one model.';

/** Learners become their snapshots. One that has seen no row has nothing to add. */
export async function readParts(models: unknown, task: Task): Promise<(Fitted | undefined)[]> {
  const isIterable = typeof models === 'object' && models !== null && Symbol.iterator in models;
  if (!isIterable)
    throw new InputError(`merge was given ${describe(models)}. Pass an array of models.`);
  const parts: (Fitted | undefined)[] = [];
  for (const model of [...(models as Iterable<Mergeable>)]) {
    await task.checkpoint();
    if (!templateOf(model)) {
      throw new InputError(
        `Part ${parts.length + 1} is ${describe(model)}. Pass fitted models or learners; load opens saved ones.`,
      );
    }
    if (!('snapshot' in model)) parts.push(model.requireLive('merge'));
    else parts.push(model.trials > 0 ? await model.snapshot() : undefined);
  }
  if (parts.some(Boolean)) return parts;
  throw new InputError('There is nothing to merge. Pass at least one model that has seen rows.');
}

/** Whether a model holds all its rows, each with the same weight. */
export function isWhole({ state: { isExact, center, meanWeights } }: KernelPCA): boolean {
  return isExact || (center && meanWeights.every((weight) => weight === meanWeights[0]));
}

/** What a model from before version 4 gives away of its number of rows. */
function inferWeight(part: Fitted): number | undefined {
  const { whitening, eigenvalues } = part;
  if (whitening?.length) return Math.round(eigenvalues[0] / whitening[0] ** 2) + 1;
  if (!(part instanceof KernelPCA)) return undefined;
  const { kernel, center, rows, totalVariance, meanNorm } = part.state;
  if (isWhole(part)) return rows.rows;
  if (!['rbf', 'laplacian'].includes(kernelType(kernel))) return undefined;
  // Every row has length 1, and `meanNorm` is the centre's squared length less 1.
  const rowVariance = center ? -meanNorm : 1;
  return rowVariance > 0 && totalVariance > 0 ? totalVariance / rowVariance : undefined;
}

/** Each part's number of rows. `given` is the option `rowCounts`. */
export function weightsOf(parts: (Fitted | undefined)[], given: unknown): number[] {
  if (given !== undefined && !(Array.isArray(given) && given.length === parts.length))
    throw invalidOption(
      'rowCounts',
      given,
      `an array with an entry for each of the ${parts.length} parts`,
    );
  return parts.flatMap((part, i) => {
    if (!part) return [];
    const weight = part.totalWeight ?? (given as unknown[] | undefined)?.[i] ?? inferWeight(part);
    if (weight !== undefined) return checkPositive('An entry of rowCounts', weight);
    throw new OptionError(
      `Part ${i + 1} was saved by an earlier release, which did not record its number of rows. Give each part's in rowCounts (--row-counts).`,
    );
  });
}

const areClose = (a: number, b: number, size = a): boolean =>
  Math.abs(a - b) <= ROUNDING * Math.abs(size);

function describeMethod(model: Fitted): string {
  if (!(model instanceof KernelPCA)) return 'plain PCA';
  const { kernel } = model.state;
  if (typeof kernel === 'function') return `the ${describeKernel(kernel)}`;
  // In full, as two medians may agree in their first digits.
  const { type, ...parameters } = kernel;
  const listed = Object.entries<number>(parameters).map((entry) => entry.join(' '));
  return `the ${type} kernel${listed.length > 0 ? ` (${listed.join(', ')})` : ''}`;
}

function shareKernel(a: SettledKernel, b: SettledKernel): boolean {
  if (typeof a === 'function' || typeof b === 'function') return a === b;
  const others: Record<string, unknown> = b;
  return Object.entries<string | number>(a).every(([name, value]) =>
    typeof value === 'number' ? areClose(value, Number(others[name])) : value === others[name],
  );
}

/** The two sides of a sentence, and the fix. */
type Difference = [first: string, second: string, fix: string];

export function scaleDifference(
  a: { means: ArrayLike<number>; deviations: ArrayLike<number> } | undefined,
  b: typeof a,
  nameOf = (column: number): string => `column index ${column}`,
): Difference | undefined {
  const says = (scale: typeof a): string => (scale ? 'is standardised' : 'is not standardised');
  if (!a || !b) return a === b ? undefined : [says(a), says(b), SHARE_THEM];
  const column = Array.from(a.means).findIndex(
    (mean, j) =>
      !areClose(a.deviations[j], b.deviations[j]) ||
      !areClose(mean, b.means[j], Math.abs(mean) + a.deviations[j]),
  );
  const scales = ({ means, deviations }: typeof a): string =>
    `scales ${nameOf(column)} by the mean ${means[column]} and the deviation ${deviations[column]}`;
  return column < 0 ? undefined : [scales(a), scales(b), SHARE_THEM];
}

function differenceOf(a: Fitted, b: Fitted): Difference | undefined {
  const both = (say: (model: Fitted) => string, fix: string): Difference => [say(a), say(b), fix];
  const hasOneMethod =
    a instanceof KernelPCA && b instanceof KernelPCA
      ? shareKernel(a.state.kernel, b.state.kernel)
      : a.constructor === b.constructor;
  if (a.columns !== b.columns) return both(({ columns }) => `has ${columns} columns`, SHARE_THEM);
  const scales = scaleDifference(a.scaling, b.scaling);
  if (!hasOneMethod) return both((model) => `uses ${describeMethod(model)}`, SHARE_THEM);
  if (scales) return scales;
  if ((a.state.center ?? b.state.center) === (b.state.center ?? a.state.center)) return undefined;
  return both(
    ({ state }) => `is ${state.center ? '' : 'not '}centred`,
    'Give all the same center (--no-center).',
  );
}

export function refuseDifference(names: string[], [first, second, fix]: Difference): OptionError {
  return new OptionError(
    `The parts cannot be merged: ${names[0]} ${first}, and ${names[1]} ${second}. ${fix}`,
  );
}

export function requireAlike(parts: (Fitted | undefined)[]): void {
  const first = parts.findIndex(Boolean);
  parts.forEach((part, i) => {
    const difference = part && differenceOf(parts[first]!, part);
    if (difference) throw refuseDifference([`part ${first + 1}`, `part ${i + 1}`], difference);
  });
}
