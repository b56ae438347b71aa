// Matrices on their way to the device, within it, and back.
import copy from '../../../shaders/copy.wgsl';
import { Matrix, widen } from '../../core/matrix.js';
import { dot } from '../../core/vector.js';
import type { CommandQueue, Span } from './command-queue.js';
import { type GpuMatrix, runsOf } from './matrix.js';
import { program } from './programs.js';
import { isSplit } from './shaders/formula.js';

/** Keeps the workgroups of 8 × 8 threads under 65,535 on a side. */
export const MOST_COPIED = 2 ** 18;
/** As a `diagonal`, it leaves nothing out. */
export const NO_DIAGONAL = 2 ** 30;

const COPY = program('copy', {}, () => [
  copy,
  '@group(0) @binding(2) var<storage, read> source: array<u32>;',
  'fn fetch(at: u32) -> u32 { return source[at]; }',
]);
const COPY_WITHIN = program('copy within', {}, () => [
  copy,
  'fn fetch(at: u32) -> u32 { return out[at]; }',
]);

/** Rows as floats, laid out as `target` holds them. */
function encode({ storage: { formula, stride } }: GpuMatrix, values: Matrix): Float32Array {
  const { rows, columns, data } = values;
  if (stride === columns) return new Float32Array(data);
  const floats = new Float32Array(rows * stride);
  if (formula && isSplit(formula)) {
    for (let at = 0; at < data.length; at++) {
      floats[2 * at] = data[at];
      floats[2 * at + 1] = data[at] - floats[2 * at];
    }
    return floats;
  }
  for (let i = 0; i < rows; i++) {
    const row = values.row(i);
    floats.set(row, i * stride);
    if (formula) floats[i * stride + columns] = dot(row, row);
  }
  return floats;
}

/** Sets whole rows. The queue keeps `floats`. */
export function writeFloats(queue: CommandQueue, target: GpuMatrix, floats: Float32Array): void {
  const { stride } = target;
  for (const [start, end] of runsOf(floats.length / stride, Infinity, target)) {
    const { band, offset } = target.slice(start);
    queue.write(band.buffer, offset, floats.subarray(start * stride, end * stride));
  }
}

export function writeMatrix(queue: CommandQueue, target: GpuMatrix, values: Matrix): void {
  writeFloats(queue, target, encode(target, values));
}

/** Spans that hand `take` the floats of some whole rows, and the number of the first. */
export function spansOf(
  source: GpuMatrix,
  take: (floats: Float32Array, firstRow: number) => void,
): Span[] {
  return Array.from(runsOf(source.rows, Infinity, source), ([start, end]) => {
    const { band, offset, stride } = source.slice(start);
    const length = (end - start) * stride;
    return { buffer: band.buffer, offset, length, take: (floats) => take(floats, start) };
  });
}

/** Spans that fill `target` from `firstRow` on. A number that is not finite is the device's fault. */
export function spansInto(
  queue: CommandQueue,
  target: Matrix,
  source: GpuMatrix,
  firstRow = 0,
): Span[] {
  const { columns, stride } = source;
  return spansOf(source, (floats, start) => {
    const step = stride === columns ? floats.length : stride;
    for (
      let at = 0, to = (firstRow + start) * columns;
      at < floats.length;
      at += step, to += columns
    ) {
      const values = floats.subarray(at, at + step - (stride - columns));
      queue.requireFinite(widen(values, target.data, to));
    }
  });
}

export async function readMatrices(queue: CommandQueue, sources: GpuMatrix[]): Promise<Matrix[]> {
  const results = sources.map(({ rows, columns }) => new Matrix(rows, columns));
  await queue.read(sources.flatMap((source, i) => spansInto(queue, results[i], source)));
  return results;
}

/** With `diagonal`, row i of the source is copied only as far as column i + `diagonal`. */
export function copyMatrix(
  queue: CommandQueue,
  target: GpuMatrix,
  source: GpuMatrix,
  { transposed = false, diagonal = NO_DIAGONAL } = {},
): void {
  const [downs, acrosses] = transposed ? [[source], [target]] : [[source, target], []];
  for (const [top, bottom] of runsOf(source.rows, MOST_COPIED, ...downs)) {
    const width = Math.min(source.columns, bottom + diagonal);
    for (const [left, right] of runsOf(width, MOST_COPIED, ...acrosses)) {
      const from = source.slice(top, bottom).sliceColumns(left, right);
      const to = transposed
        ? target.slice(left).sliceColumns(top)
        : target.slice(top).sliceColumns(left);
      const steps = transposed ? [1, to.stride] : [to.stride, 1];
      const isWithin = from.band === to.band;
      queue.dispatch({
        program: isWithin ? COPY_WITHIN : COPY,
        integers: [
          from.rows,
          from.columns,
          from.offset,
          from.stride,
          to.offset,
          ...steps,
          diagonal + top - left,
        ],
        bindings: isWithin ? [to.band] : [to.band, from.band],
        groups: [Math.ceil(from.columns / 8), Math.ceil(from.rows / 8)],
        work: 32 * from.rows * from.columns,
      });
    }
  }
}

/** Copies the lower triangle of a square matrix over the upper one, for the rows from `start` on. */
export function mirrorRows(queue: CommandQueue, matrix: GpuMatrix, start = 0): void {
  const form = { transposed: true, diagonal: start - 1 };
  copyMatrix(queue, matrix.sliceColumns(start), matrix.slice(start), form);
}
