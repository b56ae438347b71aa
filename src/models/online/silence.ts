// A signal that dies away passes through values whose squares no double can hold. A learner rounds those
// to 0 as it reads them, where a fit would refuse them: a stream has to go on.
import {
  callKernel,
  type Kernel,
  kernelType,
  settleKernel,
  wantsMedian,
} from '../../core/kernel.js';
import { Matrix } from '../../core/matrix.js';
import type { HostTable } from '../../core/table.js';
import { largestMagnitude, powerOfTwoNear } from '../../core/vector.js';

/** Values are multiples of this, 4e-121, so their differences are too. From 1e-104 up, every double is. */
const GRAIN = 2 ** -400;
/** A row whose k(x, x) is below the square of that counts as 0. */
const FAINTEST = GRAIN * GRAIN;
/** A kernel function is asked about rows below this size only. */
const SUSPECT_SIZE = 1e-10;

export const SILENCE_WARNING =
  'The first row is so small that double precision cannot square it. Such rows count as 0. Unless the signal is silent there, rescale or standardise the data.';

function roundTo(values: Float64Array, grain: number): void {
  for (let i = 0, least = grain * 2 ** 53; i < values.length; i++)
    if (Math.abs(values[i]) < least && values[i] !== 0)
      values[i] = grain * Math.round(values[i] / grain) || 0;
}

/** For a kernel that has a higher power than the square, or may have. */
function faintnessOf(
  kernel: Kernel,
  columns: number,
): ((row: Float64Array) => boolean) | undefined {
  if (typeof kernel === 'function') {
    return (row) =>
      largestMagnitude(row) < SUSPECT_SIZE &&
      Math.abs(callKernel(kernel, row.slice(), row.slice())) < FAINTEST;
  }
  if (!('coef0' in kernel) || kernel.coef0 !== 0 || wantsMedian(kernel)) return undefined;
  const settled = settleKernel(kernel, new Matrix(0, columns)) as {
    gamma: number;
    degree?: number;
  };
  // A sigmoid's values are not scaled up, so the solvers must be able to square them.
  const least = Math.sqrt(FAINTEST ** (1 / (settled.degree ?? 2)) / settled.gamma);
  return (row) => largestMagnitude(row) < least;
}

/** Whether rows of float32 are safe as they are. */
export function sparesFloats(kernel: Kernel, { columns }: HostTable): boolean {
  return !faintnessOf(kernel, columns);
}

/** Changes the rows in place. */
export function roundSilence(rows: Matrix, kernel: Kernel): void {
  if (kernelType(kernel) === 'cosine') {
    // Only a row's direction counts.
    for (const row of rows) roundTo(row, GRAIN * powerOfTwoNear(largestMagnitude(row)));
  } else roundTo(rows.data, GRAIN);
  const isFaint = faintnessOf(kernel, rows.columns);
  if (isFaint) for (const row of rows) if (largestMagnitude(row) > 0 && isFaint(row)) row.fill(0);
}
