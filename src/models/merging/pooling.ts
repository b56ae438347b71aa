// The scatter of all rows is the sum of the parts' scatters and of their means' scatter. So it is that
// of a few vectors: each part's axes times the roots of their eigenvalues, and each part's mean.
import type { Engine } from '../../backend/engine.js';
import type { RowKernel } from '../../core/kernel.js';
import { asRow, fromRows, Matrix, sliceRows, transpose } from '../../core/matrix.js';
import { pickAny, SparseMatrix, stackAny } from '../../core/sparse.js';
import { toDoubles } from '../../core/table.js';
import { addScaled, dot, scale, signOfLargest, sum } from '../../core/vector.js';
import { dotRows } from '../../linalg/dense.js';
import { type KernelAxes, type KernelProjection, settleAxes } from '../kernel/projection.js';
import { fitLinear, type LinearAxes, principalAxes } from '../offline/linear-fit.js';
import { reportUnresolved, type Runtime } from '../runtime.js';
import { centralRow, spanTargets } from './spanning.js';

export interface Part<State> {
  readonly state: State;
  readonly weight: number;
}

export const weightOfAll = (parts: Part<unknown>[]): number =>
  parts.reduce((total, { weight }) => total + weight, 0);

/** Those vectors, and the mean of all rows. Any coordinates will do that are linear in the vectors. */
function pool(parts: Part<LinearAxes>[]): {
  within: Float64Array[];
  between: Float64Array[];
  mean: Float64Array;
} {
  const [total, first] = [weightOfAll(parts), parts[0].state.mean];
  const less = (a: Float64Array, b: Float64Array): Float64Array =>
    a.map((value, j) => value - b[j]);
  const mean = first.slice();
  for (const { state, weight } of parts) addScaled(mean, less(state.mean, first), weight / total);
  return {
    within: parts.flatMap(({ state: { axes, eigenvalues } }) =>
      Array.from(axes, (axis, i) => scale(axis.slice(), Math.sqrt(eigenvalues[i]))),
    ),
    between: parts.map(({ state, weight }) => scale(less(state.mean, mean), Math.sqrt(weight))),
    mean,
  };
}

const varianceWithin = (parts: Part<{ totalVariance: number }>[]): number =>
  parts.reduce((total, { state }) => total + state.totalVariance, 0);

export async function poolLinear(
  engine: Engine,
  parts: Part<LinearAxes>[],
  components: number,
  runtime: Runtime,
): Promise<LinearAxes> {
  const { within, between, mean } = pool(parts);
  const rows = fromRows([...within, ...between]);
  const found = await fitLinear(
    engine,
    { rows },
    { components, center: false, solver: 'auto' },
    runtime,
  );
  // No training row is left to tell the signs.
  for (const axis of found.axes) scale(axis, signOfLargest(axis));
  const totalVariance = between.reduce(
    (total, row) => total + dot(row, row),
    varianceWithin(parts),
  );
  const center = parts.find(({ state }) => state.center !== undefined)?.state.center;
  return { ...found, center, mean, totalVariance };
}

/** Each part's axes and mean, as combinations of all the parts' rows. */
function overAllRows(parts: Part<KernelAxes<RowKernel>>[], size: number): Part<LinearAxes>[] {
  let start = 0;
  return parts.map(({ state, weight }) => {
    const [axes, mean] = [new Matrix(state.coefficients.rows, size), new Float64Array(size)];
    for (let i = 0; i < axes.rows; i++) axes.row(i).set(state.coefficients.row(i), start);
    mean.set(state.meanWeights, start);
    start += state.rows.rows;
    return { state: { ...state, axes, mean }, weight };
  });
}

/** The axes are sought within the span of the rows that hold the most of those vectors. */
export async function poolKernel(
  engine: Engine,
  parts: Part<KernelAxes<RowKernel>>[],
  { components, budget }: { components: number; budget: number },
  runtime: Runtime,
): Promise<KernelProjection<RowKernel>> {
  const [{ kernel, center }, { task }] = [parts[0].state, runtime];
  const rows = stackAny(
    parts.map(({ state }) =>
      state.rows instanceof SparseMatrix ? state.rows : toDoubles(state.rows),
    ),
  );
  const space = { kernel, center, rows };
  const { within, between, mean } = pool(overAllRows(parts, rows.rows));
  const anchor = center ? await centralRow(engine, space, asRow(mean), task.silent()) : undefined;
  // A mistake in the centre costs every row as much.
  const root = Math.sqrt(weightOfAll(parts));
  const centre = mean.map((value, i) => root * (value - Number(i === anchor)));
  const targets = fromRows([...within, ...between, centre]);
  const span = await spanTargets(engine, space, { targets, anchor, budget }, task);

  const spread = transpose(sliceRows(span.coordinates, 0, targets.rows - 1));
  const settings = { components, solver: 'auto' } as const;
  const { axes, eigenvalues } = await principalAxes(
    engine,
    dotRows(spread, spread),
    settings,
    runtime,
  );
  const mostRank = Math.max(...parts.map(({ state }) => state.eigenvalues.length));
  if (engine !== engine.host && spread.rows < Math.min(components, mostRank))
    reportUnresolved(runtime);

  const { data } = span.toCoefficients(sliceRows(span.coordinates, targets.rows - 1));
  const meanWeights = data.map((value, i) => value / root + Number(center && i === 0));
  const totalVariance = varianceWithin(parts) + sum(span.squares.subarray(within.length, -1));
  if (span.chosen.length === 0)
    return settleAxes(engine, { ...parts[0].state, totalVariance }, task);
  const coefficients = span.toCoefficients(axes);
  const found = { kernel, center, rows: pickAny(rows, span.chosen), coefficients, meanWeights };
  return settleAxes(engine, { ...found, eigenvalues, totalVariance, budget }, task.silent());
}
