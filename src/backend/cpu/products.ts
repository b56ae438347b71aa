// Long products, cut into slices between which the event loop can turn.
import { using } from '../../core/resident.js';
import type { Task } from '../../core/task.js';
import { kernels, Scratch } from '../../linalg/heap.js';
import { type HeapPoints, TILE_ROWS } from '../../linalg/points.js';
import { columnsOf, multiplyInto, rowsIn, sliceOf } from '../../linalg/products.js';
import { runParts, threadsAtHand } from '../../linalg/threads.js';
import { SLICE_WORK, strideFor } from '../../linalg/tridiagonal.js';
import type { ProductForm } from '../engine.js';
import type { CpuTensor } from './tensor.js';

/** Rows of the scatter's factor that are transposed at a time: one block of a product's depth. */
const SCATTER_DEPTH = 256;
/** Rows on the side of a block of a kernel matrix that is not stored. */
const BLOCK_SIDE = 2 * TILE_ROWS;

/** Calls `run` for slices of `total` lines, each of which takes `lineWork` multiply-adds. */
export async function inSlices(
  total: number,
  lineWork: number,
  task: Task,
  run: (start: number, end: number) => void,
): Promise<void> {
  // Several bands for each thread, so that none waits long for the last.
  const step = threadsAtHand() * TILE_ROWS * Math.ceil((3 * SLICE_WORK) / lineWork / TILE_ROWS);
  for (let start = 0; start < total; start += step) {
    run(start, Math.min(total, start + step));
    if (task.needsCheckpoint) await task.checkpoint();
  }
}

export function multiply(
  out: CpuTensor,
  left: CpuTensor,
  right: CpuTensor,
  form: ProductForm,
  task: Task,
): Promise<void> {
  const isTall = out.rows > out.columns;
  const lineWork = left.columns * Math.min(out.rows, out.columns);
  return inSlices(Math.max(out.rows, out.columns), lineWork, task, (start, end) => {
    const [c, a, b] = [out.entries, left.entries, right.entries];
    if (isTall) return multiplyInto(sliceOf(c, start, end), sliceOf(a, start, end), b, form);
    const part = (form.transposed ? sliceOf : columnsOf)(b, start, end);
    multiplyInto(columnsOf(c, start, end), a, part, form);
  });
}

/** out += rowsᵀ · rows, as far as the diagonal. */
export function addScatter(out: CpuTensor, rows: CpuTensor, task: Task): Promise<void> {
  const { columns } = rows;
  const step =
    SCATTER_DEPTH * Math.ceil(2 ** 17 / SCATTER_DEPTH / Math.max(columns, columns ** 2 / 256));
  const stride = strideFor(Math.min(step, rows.rows));
  const band = Math.max(192, Math.ceil((4 * SLICE_WORK) / (step * columns)));
  return using(new Scratch(), async (scratch) => {
    const flipped = rowsIn(scratch.take(columns * stride), columns, stride);
    for (let start = 0; start < rows.rows; start += step) {
      const depth = Math.min(step, rows.rows - start);
      const { address } = rows.slice(start).entries;
      kernels().transpose(flipped.address, stride, address, depth, columns);
      const [vectors, form] = [columnsOf(flipped, 0, depth), { transposed: true, adds: true }];
      for (let top = 0; top < columns; top += band) {
        const end = Math.min(columns, top + band);
        const [target, own] = [sliceOf(out.entries, top, end), sliceOf(vectors, top, end)];
        multiplyInto(columnsOf(target, 0, top), own, sliceOf(vectors, 0, top), form);
        multiplyInto(columnsOf(target, top, end), own, own, { ...form, lower: 'result' });
        await task.checkpoint();
      }
    }
  });
}

/**
 * out += block · K, with K never stored, as in KeOps: each tile is computed, used for itself and
 * its mirror image, and forgotten. `implicitPart` in assembly/kernel.ts has the order.
 */
export async function addKernelImages(
  out: CpuTensor,
  block: CpuTensor,
  points: HeapPoints,
  task: Task,
): Promise<void> {
  const size = points.rows;
  const blocks = Math.ceil(size / BLOCK_SIDE);
  const operands = [block.entries.address, out.entries.address, block.rows];
  const blockWork = BLOCK_SIDE ** 2 * (points.valueWork + 2 * block.rows);
  const slice = Math.ceil((8 * SLICE_WORK) / blockWork);
  for (let round = 0; round < blocks; round++) {
    for (let first = 0; first < blocks; first += slice) {
      const parts = Math.min(slice, blocks - first);
      const parameters = [...points.addresses, size, BLOCK_SIDE, round, first, ...operands];
      runParts('implicitPart', parts, (parts * blockWork) / 2, parameters);
      await task.checkpoint();
    }
    task.report({ stage: 'kernel', done: Math.round((size * (round + 1)) / blocks), total: size });
  }
}
