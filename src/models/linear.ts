// Plain matrix products on an engine, scaled to suit it.
import type { Engine } from '../backend/engine.js';
import { NumericalError } from '../core/errors.js';
import { DOT_PRODUCT } from '../core/formula.js';
import { copyOf, Matrix, scaleEachRow, shiftRows, sliceRows, transpose } from '../core/matrix.js';
import { using } from '../core/resident.js';
import type { Task } from '../core/task.js';
import { addScaled, largestMagnitude, powerOfTwoNear, scale } from '../core/vector.js';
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

/** total += vectors · vectorsᵀ. The running total stays in f64 however many parts there are. */
function addGram(engine: Engine, total: Matrix, vectors: Matrix): Promise<void> {
  const unit = powerOfTwoNear(largestMagnitude(vectors.data));
  const scaled = copyOf(vectors);
  scale(scaled.data, 1 / unit);
  return using(engine.createPoints(DOT_PRODUCT, vectors.rows, vectors.columns), (points) =>
    using(engine.createMatrix(vectors.rows), async (matrix) => {
      points.write(0, scaled);
      matrix.size = vectors.rows;
      matrix.fill(points, 0, vectors.rows);
      addScaled(total.data, (await matrix.read()).data, unit * unit);
    }),
  );
}

/** Rows summed on a device before the sum moves to f64. */
export const CHUNK_ROWS = 2048;

/** XᵀX for X = rows − origin. */
export async function scatterOf(
  engine: Engine,
  rows: Matrix,
  origin: Float64Array,
  task: Task,
): Promise<Matrix> {
  if (engine.isHost) return shiftedScatter(rows, origin, task);
  const total = new Matrix(rows.columns, rows.columns);
  for (let start = 0; start < rows.rows; start += CHUNK_ROWS) {
    const chunk = shiftRows(sliceRows(rows, start, start + CHUNK_ROWS), origin);
    requireSquarable(chunk.data);
    await addGram(engine, total, transpose(chunk));
    await task.checkpoint({ stage: 'kernel', done: start + chunk.rows, total: rows.rows });
  }
  return total;
}
