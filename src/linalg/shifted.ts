// Products with many rows less an origin. The rows pass through the WebAssembly memory a chunk at a
// time, so that no shifted copy of them all is made.
import { Matrix, mirrorLower, sliceRows } from '../core/matrix.js';
import { using } from '../core/resident.js';
import type { Task } from '../core/task.js';
import { copyIn } from './dense.js';
import { kernels, Scratch } from './heap.js';
import { addOuterProduct, type HeapRows, multiplyInto, rowsIn } from './products.js';
import { SLICE_WORK, strideFor } from './tridiagonal.js';

/** Rows to take at a time, if each takes so many multiply-adds. */
function chunkRows(columns: number, rowWork: number, multiple: number): number {
  return multiple * Math.ceil(Math.min(2 ** 17 / columns, SLICE_WORK / rowWork) / multiple);
}

/** XᵀX for X = rows − origin. */
export function shiftedScatter(rows: Matrix, origin: Float64Array, task: Task): Promise<Matrix> {
  const { columns } = rows;
  const step = chunkRows(columns, (columns * columns) / 2, 256);
  const stride = strideFor(step);
  const band = Math.max(192, Math.ceil((4 * SLICE_WORK) / (step * columns)));
  return using(new Scratch(), async (scratch) => {
    const [total, shift] = [scratch.zeros(columns * columns), scratch.copy(origin)];
    const [chunk, flipped] = [scratch.take(step * columns), scratch.take(columns * stride)];
    for (let start = 0; start < rows.rows; start += step) {
      const { rows: depth, data } = sliceRows(rows, start, start + step);
      chunk.write(data);
      kernels().transposeShifted(
        flipped.address(),
        stride,
        chunk.address(),
        depth,
        columns,
        shift.address(),
      );
      const vectors = (first: number, count: number): HeapRows => {
        return { address: flipped.address(first * stride), rows: count, columns: depth, stride };
      };
      for (let top = 0; top < columns; top += band) {
        const height = Math.min(band, columns - top);
        const out = (first: number, width: number): HeapRows => {
          return {
            address: total.address(top * columns + first),
            rows: height,
            columns: width,
            stride: columns,
          };
        };
        const [own, options] = [vectors(top, height), { transposed: true, adds: true }];
        if (top > 0) multiplyInto(out(0, top), own, vectors(0, top), options);
        multiplyInto(out(top, height), own, own, { ...options, lower: 'result' });
        await task.checkpoint();
      }
      task.report({ stage: 'kernel', done: start + depth, total: rows.rows });
    }
    return mirrorLower(total.toMatrix(columns, columns));
  });
}

/** (rows − origin) · axesᵀ. `check` is given each chunk of shifted rows whose squares are very large. */
export function shiftedProducts(
  rows: Matrix,
  origin: Float64Array,
  axes: Matrix,
  task: Task,
  check: (shifted: Float64Array) => void,
): Promise<Matrix> {
  const { columns } = rows;
  const step = Math.min(rows.rows, chunkRows(columns, columns * axes.rows, 192));
  const result = new Matrix(rows.rows, axes.rows);
  return using(new Scratch(), async (scratch) => {
    const [shift, right] = [scratch.copy(origin).address(), copyIn(scratch, axes)];
    const ones = scratch.copy(new Float64Array(step).fill(1)).address();
    const [chunk, out] = [scratch.take(step * columns), scratch.take(step * axes.rows)];
    for (let start = 0; start < rows.rows; start += step) {
      const { rows: count, data } = sliceRows(rows, start, start + step);
      const left = rowsIn(chunk, count, columns);
      chunk.write(data);
      addOuterProduct(left, -1, [ones, shift]);
      if (!(kernels().dot(left.address, left.address, data.length) < 1e150))
        check(chunk.view(0, data.length));
      multiplyInto(rowsIn(out, count, axes.rows), left, right, { transposed: true });
      result.data.set(out.view(0, count * axes.rows), start * axes.rows);
      await task.checkpoint({ stage: 'transform', done: start + count, total: rows.rows });
    }
    return result;
  });
}
