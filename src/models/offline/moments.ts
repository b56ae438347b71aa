// The first and second moments of many rows' coordinates, which are never all held.
import type { DeviceScatter, Engine } from '../../backend/engine.js';
import type { RowKernel } from '../../core/kernel.js';
import {
  asRow,
  columnMeans,
  Matrix,
  resize,
  scaleEachRow,
  sliceRows,
  stackRows,
} from '../../core/matrix.js';
import { recycle } from '../../core/recycling.js';
import { using } from '../../core/resident.js';
import { type AnyRows, sliceAny } from '../../core/sparse.js';
import type { Task } from '../../core/task.js';
import { addScaled, sum } from '../../core/vector.js';
import { Frame } from '../kernel/frame.js';
import { writeRows } from '../kernel/kernel-rows.js';
import { type KernelProjection, project } from '../kernel/projection.js';
import { CHUNK_ROWS, scatterOf } from '../linear.js';

/** Rows whose coordinates the host holds at a time. */
const HELD_ROWS = 2 * CHUNK_ROWS;

type Basis = KernelProjection<RowKernel>;

/** All are taken about the basis's centre. */
interface Moments {
  readonly scatter: Matrix;
  /** 0 without centring. */
  readonly mean: Float64Array;
  /** The sum of the rows' squared distances in feature space. */
  readonly squaredNorms: number;
}

async function sumOnHost(
  engine: Engine,
  basis: Basis,
  rows: AnyRows,
  task: Task,
): Promise<Moments> {
  const silent = task.silent();
  const size = basis.coefficients.rows;
  const [scatter, mean] = [new Matrix(size, size), new Float64Array(size)];
  let squaredNorms = 0;
  for (let start = 0; start < rows.rows && size > 0; start += HELD_ROWS) {
    const chunk = sliceAny(rows, start, start + HELD_ROWS);
    const { coordinates, squaredNorms: norms } = await project(engine, basis, chunk, silent);
    const part = await scatterOf(engine, coordinates, new Float64Array(size), silent);
    addScaled(scatter.data, part.data, 1);
    squaredNorms += sum(norms);
    if (basis.center) addScaled(mean, columnMeans(coordinates), chunk.rows / rows.rows);
    recycle(coordinates.data);
    await task.checkpoint({ stage: 'kernel', done: start + chunk.rows, total: rows.rows });
  }
  return { scatter, mean, squaredNorms };
}

/**
 * Two features follow the coordinates: the product with the centre, and the constant 1. The last row
 * of their scatter then holds every plain sum.
 */
async function sumOnDevice(
  engine: Engine,
  device: DeviceScatter,
  basis: Basis,
  rows: Matrix,
  task: Task,
): Promise<Moments> {
  const { kernel, center, origin, coefficients, meanWeights, meanNorm } = basis;
  const sample = basis.rows as Matrix;
  const size = coefficients.rows;
  const frame = Frame.around(kernel, center, sample, origin);
  const scaled = scaleEachRow(stackRows(coefficients, asRow(meanWeights)));
  const units = scaled.units.map((unit) => unit * frame.unit);
  const weights = resize(scaled.rows, size + 2, sample.rows);
  const shifts = Float64Array.of(...basis.offsets, meanNorm).map((value, i) => value / units[i]);
  const offsets = Float64Array.of(...shifts, -1);

  let selfValues = 0;
  const tile = (start: number, end: number): Matrix => {
    const prepared = frame.prepare(sliceRows(rows, start, end));
    frame.requireComputable(engine, prepared);
    for (const row of prepared) selfValues += frame.selfValue(row) * frame.unit;
    return prepared;
  };
  const resident = engine.createPoints(frame.formula, sample.rows, sample.columns);
  const products = await using(resident, async (points) => {
    await writeRows(engine, frame, points, sample, task);
    return device.ofFeatures({ rows: rows.rows, tile }, { points, weights, offsets }, task);
  });

  const scatter = new Matrix(size, size);
  for (let i = 0; i < size; i++) {
    for (let j = 0; j < size; j++) {
      scatter.data[i * size + j] = products.data[i * products.columns + j] * units[i] * units[j];
    }
  }
  const sums = units.map((unit, i) => products.row(size + 1)[i] * unit);
  const mean = sums.slice(0, size).map((total) => (center ? total / rows.rows : 0));
  return { scatter, mean, squaredNorms: selfValues - rows.rows * meanNorm - 2 * sums[size] };
}

export function momentsOf(
  engine: Engine,
  basis: Basis,
  rows: AnyRows,
  task: Task,
): Promise<Moments> {
  // The user's function and sparse rows leave the coordinates on the host, so they are summed there.
  return engine.scatter &&
    rows instanceof Matrix &&
    typeof basis.kernel !== 'function' &&
    basis.coefficients.rows > 0
    ? sumOnDevice(engine, engine.scatter, basis, rows, task)
    : sumOnHost(engine.finer ?? engine, basis, rows, task);
}
