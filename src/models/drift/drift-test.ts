// The kernel two-sample test of Gretton, Borgwardt, Rasch, Schölkopf and Smola (2012).
import type { Engine } from '../../backend/engine.js';
import { backendAtHand, PrecisionError } from '../../backend/placement.js';
import { readOnHost } from '../../backend/rows.js';
import { checkChoice, checkCount, invalidOption, knownFields } from '../../core/checks.js';
import { InputError, OptionError } from '../../core/errors.js';
import { readRows, type RowsLike } from '../../core/input.js';
import {
  describeKernel,
  isRowKernel,
  type Kernel,
  type KernelOption,
  readKernel,
  type RowKernel,
  settleKernel,
} from '../../core/kernel.js';
import { type Matrix, pickRows, stackRows } from '../../core/matrix.js';
import { using } from '../../core/resident.js';
import type { Task } from '../../core/task.js';
import { largestMagnitude, scale, sum } from '../../core/vector.js';
import { surveyNow } from '../../linalg/rows.js';
import { requireMemory } from '../../spectrum/operator.js';
import { kernelWork, tableJob } from '../cost.js';
import { allRowsEqual, gammaWarning, ROUNDING_SHARE } from '../kernel/diagnostics.js';
import type { FunctionKernel } from '../kernel/function-kernel.js';
import { holdKernel } from '../kernel/held-kernel.js';
import type { PointsKernel } from '../kernel/points-kernel.js';
import type { RuntimeOptions } from '../option-types.js';
import { readSeed, RUNTIME_OPTIONS } from '../options.js';
import { openRuntime } from '../runtime.js';
import { scalingOf, standardize } from '../scaling.js';
import { type KernelSums, sumKernel } from './kernel-sums.js';
import { Groups } from './permutations.js';

/** The options of `driftTest`. `Name` is inferred, and need not be written. */
export interface DriftOptions<Name extends string = never> extends RuntimeOptions {
  /** The measure of similarity between rows. Default rbf. For rbf and laplacian, gamma is 'median' by default. */
  kernel?: KernelOption<Name>;
  /** Gives each column variance 1 over both tables, so that its unit does not matter. Default false. */
  standardize?: boolean;
  /** The random splits that the true one is compared with. Default 999, for a least p-value of 0.001. */
  permutations?: number;
  /** Seeds the splits. Default 0. */
  seed?: number;
}

/** What `driftTest` gives. */
export interface DriftResult {
  /** The chance of so large a statistic if both tables come from one source. */
  pValue: number;
  /** The unbiased estimate of the squared maximum mean discrepancy. Without drift it is near 0, on either side. */
  statistic: number;
  /** For each row of the batch, its mean kernel with the batch's other rows less that with the reference. */
  witness: Float64Array;
  /** The kernel in use, with every default filled in. */
  kernel: Kernel;
}

const MOST_PERMUTATIONS = 1e6;
/** Statistics that differ by fewer roundings than this tie. */
const TIE_ROUNDINGS = 16;

interface Job {
  readonly kernel: RowKernel;
  /** The reference's rows, and then the batch's. */
  readonly rows: Matrix;
  readonly referenceRows: number;
  readonly permutations: number;
  readonly seed: number;
}

function witnessOf({ byTable }: KernelSums, groups: Groups): Float64Array {
  const { referenceRows: n, batchRows: m, order } = groups;
  const [withReference, withBatch] = byTable;
  const witness = new Float64Array(m);
  for (let place = n; place < n + m; place++)
    witness[order[place] - n] = withBatch[place] / (m - 1) - withReference[place] / n;
  return witness;
}

async function testOn(engine: Engine, job: Job, task: Task): Promise<Omit<DriftResult, 'kernel'>> {
  const { kernel, referenceRows, permutations, seed } = job;
  const size = job.rows.rows;
  const bytes = engine.entryBytes * job.rows.data.length;
  requireMemory(engine, bytes, `A test of ${size} rows`, 'Test a sample of them.');
  const groups = new Groups(referenceRows, size - referenceRows, seed);
  const rows = pickRows(job.rows, groups.order);
  const [sums, unit] = await using(engine.open(task), async (workspace) => {
    const held = await holdKernel(workspace, { kernel, center: true, rows });
    const found = await sumKernel(workspace, held as PointsKernel | FunctionKernel, groups, task);
    return [found, held.frame.unit] as const;
  });

  const { diagonal, byTable, byGroup } = sums;
  const typical = (sum(diagonal.map(Math.abs)) + 2 * largestMagnitude(byTable.data)) / size;
  const variance = sum(diagonal) / size - (sum(diagonal) + sum(byGroup.data)) / size ** 2;
  // Only an offset that the frame cannot take away makes a kernel nearly constant.
  if (engine.epsilon * typical > ROUNDING_SHARE * Math.abs(variance) && !allRowsEqual(rows)) {
    throw new PrecisionError(
      `The ${describeKernel(kernel)} is so nearly constant on this data that ${engine.label} sees only rounding. Standardise the data, or use the rbf kernel.`,
    );
  }
  const statistics = await groups.statistics(byGroup, permutations, task.silent());
  const weight = groups.size * (1 / referenceRows + 1 / groups.batchRows);
  const least = statistics[0] - TIE_ROUNDINGS * engine.epsilon * typical * weight;
  return {
    pValue: statistics.filter((value) => value >= least).length / statistics.length,
    statistic: statistics[0] * unit,
    witness: scale(witnessOf(sums, groups), unit),
  };
}

/** The median rule is the usual one for this test, and a width by the columns alone would have no power. */
function withMedian(kernel: Kernel): Kernel {
  if (typeof kernel === 'function' || (kernel.type !== 'rbf' && kernel.type !== 'laplacian'))
    return kernel;
  return { type: kernel.type, gamma: kernel.gamma ?? 'median' };
}

function pooled(reference: Matrix, batch: Matrix): Matrix {
  if (batch.columns !== reference.columns) {
    throw new InputError(
      `The batch has ${batch.columns} columns, and the reference has ${reference.columns}. Give both the same columns.`,
    );
  }
  if (reference.rows > 1 && batch.rows > 1) return stackRows(reference, batch);
  throw new InputError(
    `The ${batch.rows > 1 ? 'reference' : 'batch'} has one row, and the test needs at least 2. Give it more, or score the row with a Monitor.`,
  );
}

/**
 * Tests whether `batch` comes from the same source as `reference`. It sees a change in how common
 * each kind of row is, even if no single row is unusual. The rows must be independent of each other.
 *
 * @example
 * ```ts
 * const { pValue, witness } = await driftTest(lastWeek, today);
 * if (pValue <= 0.01) console.log('Changed most:', witness.indexOf(Math.max(...witness)));
 * ```
 */
export async function driftTest<Name extends string = never>(
  reference: RowsLike,
  batch: RowsLike,
  options?: DriftOptions<Name>,
): Promise<DriftResult> {
  const known = ['kernel', 'standardize', 'permutations', 'seed', ...RUNTIME_OPTIONS];
  const fields = knownFields(options, known, 'driftTest');
  const [given, seed] = [withMedian(readKernel(fields.kernel)), readSeed(fields)];
  const isScaled = checkChoice('standardize', fields.standardize ?? false, [true, false]);
  const permutations = checkCount('permutations', fields.permutations ?? 999);
  if (permutations > MOST_PERMUTATIONS)
    throw invalidOption('permutations', permutations, `at most ${MOST_PERMUTATIONS}`);
  const read = async (source: unknown, name: string): Promise<Matrix> => {
    try {
      return await readOnHost(source, backendAtHand(fields.backend), readRows);
    } catch (error) {
      throw error instanceof InputError
        ? new InputError(`In the ${name}: ${error.message}`)
        : error;
    }
  };
  const [before, after] = await Promise.all([read(reference, 'reference'), read(batch, 'batch')]);
  const rows = pooled(before, after);
  // The scale and the kernel come from both tables, or the splits would not be alike.
  if (isScaled) standardize(rows, scalingOf(surveyNow(rows)));
  const kernel = settleKernel(given, rows);
  if (!isRowKernel(kernel))
    throw new OptionError("driftTest cannot compute a 'precomputed' kernel. Name another.");

  const { placement, task, warn } = await openRuntime(fields);
  const job = { kernel, rows, referenceRows: before.rows, permutations, seed };
  const rowWork = kernelWork(rows.rows, rows.columns) / 2;
  const result = await placement.run(tableJob(rows, 2, rowWork), (engine) =>
    testOn(engine, job, task),
  );
  const warning = gammaWarning(kernel, rows);
  if (warning) warn(warning);
  return { ...result, kernel };
}
