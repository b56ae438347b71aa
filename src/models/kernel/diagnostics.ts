// Tells when a kernel does not suit the data, or the backend's precision does not suit the kernel.
import { isCoarse } from '../../backend/engine.js';
import { NumericalError } from '../../core/errors.js';
import { MEASURES } from '../../core/formula.js';
import {
  describeKernel,
  mayBeIndefinite,
  type RowKernel,
  type SettledKernel,
} from '../../core/kernel.js';
import { asRow } from '../../core/matrix.js';
import { measurer } from '../../core/measures.js';
import { sampleIndices } from '../../core/random.js';
import { type AnyRows, pickAny, SparseMatrix } from '../../core/sparse.js';
import type { HostTable } from '../../core/table.js';
import { range } from '../../core/vector.js';
import { nullLevel } from '../../spectrum/operator.js';
import { Frame } from './frame.js';
import type { GramSummary } from './summary.js';

/** A negative eigenvalue past this share of the largest is clearly not rounding or a blemish. */
const INDEFINITE_SHARE = 0.05;
/** The share of the centred kernel that rounding may take. */
export const ROUNDING_SHARE = 2e-4;
/** The rows by which gamma is judged. */
export const JUDGED_SAMPLE = 64;

export function indefiniteKernel(kernel: SettledKernel, evidence: string): NumericalError {
  return new NumericalError(
    `The ${describeKernel(kernel)} is indefinite on this data: ${evidence}. Change its parameters (for sigmoid, lower gamma), or use rbf. KernelPCA.fit can also use just the positive eigenvalues, with indefinite 'ignore'.`,
  );
}

export function requireDefinite(
  kernel: SettledKernel,
  summary: GramSummary,
  largest: number,
  lowest: number,
): void {
  const allowed = INDEFINITE_SHARE * Math.max(0, largest) + 4 * nullLevel(summary, largest);
  if (!mayBeIndefinite(kernel) || lowest >= -allowed) return;
  const share = largest > 0 ? `${Math.round((-100 * lowest) / largest)}% the size of` : 'even as';
  throw indefiniteKernel(kernel, `it has a negative eigenvalue ${share} its largest`);
}

/** A message, where centring would cancel a constant so large that rounding is much of the rest. */
export function describeUnresolved(
  kernel: SettledKernel,
  { engine, entrySize, centering }: GramSummary,
  variance: number,
  isUniform: () => boolean,
  share = ROUNDING_SHARE,
): string | undefined {
  const rounding = engine.epsilon * entrySize;
  if (!centering || rounding <= share * Math.abs(variance) || isUniform()) return undefined;
  const orCpu = isCoarse(engine) ? ", or use backend 'cpu'" : '';
  return `The ${describeKernel(kernel)} is so nearly constant on this data that centring it on ${engine.label} leaves only rounding. Standardise the data or change gamma${orCpu}.`;
}

/** k(x, x) of a row that a learner has no mean to take about. */
export function firstSquaredNorm(kernel: RowKernel, row: Float64Array, center: boolean): number {
  const frame = Frame.around(kernel, false, asRow(row));
  const squaredNorm = frame.selfValue(frame.prepare(asRow(row)).data) * frame.unit;
  if (squaredNorm < 0 && !center) throw indefiniteKernel(kernel, 'k(x, x) < 0');
  return squaredNorm;
}

export function allRowsEqual(rows: HostTable | SparseMatrix): boolean {
  if (rows instanceof SparseMatrix) {
    const distance = measurer(rows, 'absolute');
    return range(rows.rows).every((i) => distance(0, i) === 0);
  }
  const { columns, data } = rows;
  for (let i = columns; i < data.length; i++) if (data[i] !== data[i - columns]) return false;
  return true;
}

/** The mean of k(a, b)/√(k(a, a)·k(b, b)) over unequal rows, if gamma has a say in it. */
function meanSimilarity(kernel: SettledKernel, rows: AnyRows): number | undefined {
  if (typeof kernel === 'function' || !('gamma' in kernel)) return undefined;
  if ('coef0' in kernel && kernel.type === 'polynomial' && kernel.coef0 === 0) return undefined;
  const sample = pickAny(rows, sampleIndices(rows.rows, JUDGED_SAMPLE, 0));
  const [dot, squared, absolute] = MEASURES.map((measure) => measurer(sample, measure));
  const similarity = (a: number, b: number): number => {
    if (!('coef0' in kernel)) {
      return Math.exp(-kernel.gamma * (kernel.type === 'laplacian' ? absolute : squared)(a, b));
    }
    const [ab, aa, bb] = [dot(a, b), dot(a, a), dot(b, b)]
      .map((product) => kernel.gamma * product + kernel.coef0)
      .map((base) => (kernel.type === 'sigmoid' ? Math.tanh(base) : base));
    const cosine = ab / Math.sqrt(aa * bb);
    // Odd powers of either sign would average to 0, and look like the identity.
    return Math.abs(cosine) ** (kernel.type === 'sigmoid' ? 1 : kernel.degree);
  };

  let [total, pairs] = [0, 0];
  for (let i = 1; i < sample.rows; i++) {
    for (let j = 0; j < i; j++) {
      if (absolute(i, j) === 0) continue;
      total += similarity(i, j);
      pairs++;
    }
  }
  return pairs > 0 ? total / pairs : undefined;
}

/** A warning, if gamma makes the kernel matrix of `count` such rows nearly the identity or nearly constant. */
export function gammaWarning(
  kernel: SettledKernel,
  rows: AnyRows,
  count = rows.rows,
): string | undefined {
  const similarity = meanSimilarity(kernel, rows);
  if (similarity === undefined) return undefined;
  const isIdentity = similarity < 1e-3 && similarity * (count - 1) < 0.5;
  if (!isIdentity && !(similarity > 0.99)) return undefined;
  const effect = isIdentity
    ? 'nearly the identity: no row resembles another, and the components mean little'
    : 'nearly constant: all rows look alike, and it finds little that plain PCA would not';
  return `The ${describeKernel(kernel)} makes the kernel matrix ${effect}. Try gamma 'median', or standardise the columns.`;
}
