import {
  checkChoice,
  checkCount,
  checkNumber,
  checkPositive,
  invalidOption,
  knownFields,
} from './checks.js';
import { describe, NumericalError, OptionError } from './errors.js';
import { measurer, rowDistance } from './measures.js';
import { sampleIndices } from './random.js';
import { type AnyRows, pickAny } from './sparse.js';

/** A symmetric, positive semi-definite function of two rows. It must not change or keep them. */
export type KernelFunction = (a: Float64Array, b: Float64Array) => number;

/** A positive number, or 'median' for one over the median distance between rows. */
export type Gamma = number | 'median';

/**
 * The measure of similarity between two rows: a built-in kernel, or a function of your own. The
 * formulas and defaults are scikit-learn's, so `gamma` is 1/columns, `degree` 3 and `coef0` 1.
 */
export type Kernel =
  | { readonly type: 'linear' | 'cosine' | 'precomputed' }
  | { readonly type: 'rbf' | 'laplacian'; readonly gamma?: Gamma }
  | { readonly type: 'sigmoid'; readonly gamma?: Gamma; readonly coef0?: number }
  | {
      readonly type: 'polynomial';
      readonly gamma?: Gamma;
      readonly degree?: number;
      readonly coef0?: number;
    }
  | KernelFunction;

/**
 * A `Kernel` as an option. In `const kernel = { type: 'rbf' }` TypeScript widens the name to
 * `string`, so such an object is accepted too, and checked when the call runs.
 */
export type KernelOption<Name extends string = never> =
  | Kernel
  | (string extends Name
      ? {
          readonly type: Name;
          readonly gamma?: number | string;
          readonly degree?: number;
          readonly coef0?: number;
        }
      : never);

/** A built-in kernel with every parameter filled in. */
export type FormulaKernel =
  | { readonly type: 'linear' | 'cosine' }
  | { readonly type: 'rbf' | 'laplacian'; readonly gamma: number }
  | { readonly type: 'sigmoid'; readonly gamma: number; readonly coef0: number }
  | {
      readonly type: 'polynomial';
      readonly gamma: number;
      readonly degree: number;
      readonly coef0: number;
    };

export type RowKernel = FormulaKernel | KernelFunction;
export type SettledKernel = RowKernel | { readonly type: 'precomputed' };

const PARAMETERS = {
  linear: [],
  polynomial: ['gamma', 'degree', 'coef0'],
  rbf: ['gamma'],
  laplacian: ['gamma'],
  sigmoid: ['gamma', 'coef0'],
  cosine: [],
  precomputed: [],
} as const;

type KernelType = keyof typeof PARAMETERS;

/** Past this a power leaves the range of a double for almost any data. */
const MAX_DEGREE = 1024;
export const MEDIAN_SAMPLE_ROWS = 500;

/** A checked copy of the `kernel` option. A bare name stands for that kernel's defaults. */
export function readKernel(option: unknown = 'rbf'): Kernel {
  if (typeof option === 'function') return option as KernelFunction;
  const given = typeof option === 'string' ? { type: option } : option;
  if (typeof given !== 'object' || given === null || Array.isArray(given)) {
    throw invalidOption('kernel', option, "an object such as { type: 'rbf' }, or a function");
  }
  if (!('type' in given)) {
    const named = Object.values(given).find(
      (value) => typeof value === 'string' && value in PARAMETERS,
    ) as string | undefined;
    const fields = Object.keys(given).slice(0, 5).map(describe).join(', ');
    throw new OptionError(
      `kernel has no 'type'${fields && `, only ${fields}`}. Name the kernel there, as in { type: '${named ?? 'rbf'}' }.`,
    );
  }
  const type = checkChoice('kernel type', given.type, Object.keys(PARAMETERS) as KernelType[]);
  const fields = knownFields(given, ['type', ...PARAMETERS[type]], `The ${type} kernel`);
  const { gamma, degree, coef0 } = fields;
  if (gamma !== undefined && gamma !== 'median') {
    checkNumber(
      'gamma',
      gamma,
      "a finite number above 0, or 'median'",
      (x) => x > 0 && isFinite(x),
    );
  }
  if (degree !== undefined && checkCount('degree', degree) > MAX_DEGREE) {
    throw invalidOption('degree', degree, `at most ${MAX_DEGREE}`);
  }
  if (coef0 !== undefined) checkNumber('coef0', coef0, 'a finite number', Number.isFinite);
  return { ...fields, type } as Kernel;
}

export function kernelType(kernel: Kernel): KernelType | 'function' {
  return typeof kernel === 'function' ? 'function' : kernel.type;
}

export function isRowKernel(kernel: SettledKernel): kernel is RowKernel {
  return kernelType(kernel) !== 'precomputed';
}

export function wantsMedian(kernel: Kernel): boolean {
  return 'gamma' in kernel && kernel.gamma === 'median';
}

/** k(x, to) − k(x, from) for rbf or laplacian, with no cancellation when `to` is near `from`. */
export function kernelChange(
  { type, gamma }: { readonly type: string; readonly gamma: number },
  x: Float64Array,
  from: Float64Array,
  to: Float64Array,
): number {
  const absolute = type === 'laplacian';
  let farther = 0;
  for (let i = 0; i < x.length; i++) {
    const [before, after] = [x[i] - from[i], x[i] - to[i]];
    if (!absolute) farther += gamma * (from[i] - to[i]) * (before + after);
    else if (before < 0 !== after < 0) farther += gamma * (Math.abs(after) - Math.abs(before));
    else farther += gamma * (before < 0 ? to[i] - from[i] : from[i] - to[i]);
  }
  const nearer = Math.exp(-gamma * rowDistance(x, farther < 0 ? to : from, absolute));
  return nearer > 0 ? Math.sign(farther) * nearer * Math.expm1(-Math.abs(farther)) : 0;
}

/** Duplicates are left out, so that data with many of them still gets a finite gamma. */
function medianGamma(rows: AnyRows, absolute: boolean): number | undefined {
  const sample = pickAny(rows, sampleIndices(rows.rows, MEDIAN_SAMPLE_ROWS, 0));
  const between = measurer(sample, absolute ? 'absolute' : 'squared');
  const all = new Float64Array((sample.rows * (sample.rows - 1)) / 2);
  for (let i = 0, at = 0; i < sample.rows; i++)
    for (let j = 0; j < i; j++) all[at++] = between(i, j);
  const distances = all.sort().subarray(all.lastIndexOf(0) + 1);
  if (distances.length === 0) return undefined;
  const middle = (distances.length - 1) / 2;
  const gamma = 2 / (distances[Math.floor(middle)] + distances[Math.ceil(middle)]);
  if (gamma > 0 && gamma < Infinity) return gamma;
  throw new NumericalError(
    "The distances behind gamma 'median' are outside the range of a double. Rescale the data.",
  );
}

/** Fills in the defaults, which depend on the rows. */
export function settleKernel(kernel: Kernel, rows: AnyRows): SettledKernel {
  if (typeof kernel === 'function') return kernel;
  const given: { gamma?: Gamma; degree?: number; coef0?: number; type: KernelType } = kernel;
  const { type, degree = 3, coef0 = 1 } = given;
  if (type === 'precomputed') return { type };
  if (type === 'linear' || type === 'cosine') return { type };
  const chosen = given.gamma === 'median' ? medianGamma(rows, type === 'laplacian') : given.gamma;
  const gamma = checkPositive('gamma', chosen ?? 1 / rows.columns);
  if (type === 'polynomial') return { type, gamma, degree, coef0 };
  return type === 'sigmoid' ? { type, gamma, coef0 } : { type, gamma };
}

/** N, the dimension of the feature space. */
export function featureDimension(kernel: SettledKernel, columns: number): number {
  if (typeof kernel === 'function') return Infinity;
  if (kernel.type === 'linear' || kernel.type === 'cosine') return columns;
  if (kernel.type !== 'polynomial') return Infinity;
  const variables = kernel.coef0 === 0 ? columns : columns + 1;
  let monomials = 1;
  for (let i = 1; i <= kernel.degree; i++) monomials = (monomials * (variables + i - 1)) / i;
  return Math.round(monomials);
}

export function mayBeIndefinite(kernel: SettledKernel): boolean {
  if (typeof kernel === 'function') return true;
  if (kernel.type === 'polynomial') return kernel.coef0 < 0;
  return kernel.type === 'sigmoid' || kernel.type === 'precomputed';
}

/** For messages: "rbf kernel (gamma 0.1)". */
export function describeKernel(kernel: SettledKernel): string {
  if (typeof kernel === 'function') return `kernel function ${kernel.name}`.trim();
  const { type, ...parameters } = kernel;
  const listed = Object.entries<number>(parameters).map(
    ([name, value]) => `${name} ${Number(value.toPrecision(4))}`,
  );
  return `${type} kernel${listed.length > 0 ? ` (${listed.join(', ')})` : ''}`;
}

export function callKernel(kernel: KernelFunction, a: Float64Array, b: Float64Array): number {
  const value: unknown = kernel(a, b);
  if (typeof value === 'number' && Number.isFinite(value)) return value;
  throw new NumericalError(
    `The ${describeKernel(kernel)} returned ${describe(value)}. It must return a finite number.`,
  );
}
