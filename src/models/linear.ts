// Plain matrix products on an engine, scaled to suit it.
import type { Engine } from '../backend/engine.js';
import { NumericalError } from '../core/errors.js';
import { DOT_PRODUCT } from '../core/formula.js';
import { Matrix, scaleEachRow, shiftRows, sliceRows } from '../core/matrix.js';
import { using } from '../core/resident.js';
import type { Task } from '../core/task.js';
import { largestMagnitude, powerOfTwoNear, scale } from '../core/vector.js';
import { shiftedProducts, shiftedScatter } from '../linalg/shifted.js';

/** Refuses values whose squares, summed over any stream, might leave the range of a double. */
export function requireSquarable(values: Float64Array, { tinyToo = false } = {}): void {
  const largest = largestMagnitude(values);
  if (largest < 1e100 && !(tinyToo && largest > 0 && largest < 1e-100)) return;
  throw new NumericalError(
    `Values of size ${largest.toPrecision(2)} have squares too large or too small for double precision. Rescale or standardise the data.`,
  );
}

/** (rows − origin) · axesᵀ, in tiles. */
export async function projectRows(
  engine: Engine,
  rows: Matrix,
  origin: Float64Array,
  axes: Matrix,
  task: Task,
): Promise<Matrix> {
  if (axes.rows === 0) return new Matrix(rows.rows, 0);
  if (engine.isHost) return shiftedProducts(rows, origin, axes, task, requireSquarable);
  const right = scaleEachRow(axes);
  const rowUnits = new Float64Array(rows.rows);
  const tile = (start: number, end: number): Matrix => {
    const shifted = shiftRows(sliceRows(rows, start, end), origin);
    requireSquarable(shifted.data);
    const left = scaleEachRow(shifted);
    rowUnits.set(left.units, start);
    return left.rows;
  };
  return using(engine.createPoints(DOT_PRODUCT, axes.rows, axes.columns), async (points) => {
    points.write(0, right.rows);
    const result = await points.evaluateMany({ rows: rows.rows, tile }, axes.rows, undefined, task);
    for (let i = 0, at = 0; i < result.rows; i++) {
      for (let j = 0; j < result.columns; j++, at++) {
        result.data[at] = result.data[at] * rowUnits[i] * right.units[j];
      }
    }
    return result;
  });
}

/** Rows that the host copies at a time. */
export const CHUNK_ROWS = 2048;

function largestShifted({ columns, data }: Matrix, origin: Float64Array): number {
  let largest = 0;
  for (let at = 0; at < data.length; at += columns) {
    for (let j = 0; j < columns; j++)
      largest = Math.max(largest, Math.abs(data[at + j] - origin[j]));
  }
  return largest;
}

/** XᵀX for X = rows − origin. */
export async function scatterOf(
  engine: Engine,
  rows: Matrix,
  origin: Float64Array,
  task: Task,
): Promise<Matrix> {
  if (!engine.scatter) return shiftedScatter(rows, origin, task);
  const largest = largestShifted(rows, origin);
  requireSquarable(Float64Array.of(largest));
  const unit = powerOfTwoNear(largest);
  const tile = (start: number, end: number): Matrix => {
    const shifted = shiftRows(sliceRows(rows, start, end), origin);
    scale(shifted.data, 1 / unit);
    return shifted;
  };
  const total = await engine.scatter.ofRows({ rows: rows.rows, tile }, rows.columns, task);
  scale(total.data, unit * unit);
  return total;
}
