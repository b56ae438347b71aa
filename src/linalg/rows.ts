// A table's way into the WebAssembly memory, a chunk at a time so that each is read only once.
import { Matrix } from '../core/matrix.js';
import { SurveySum } from '../core/survey.js';
import { type HostTable, type RowMap, type Survey, toDoubles } from '../core/table.js';
import { normalizeRow } from '../core/vector.js';
import { kernels, viewAt, withScratch } from './heap.js';
import { type HeapRows, rowOf, rowsIn, sliceOf } from './products.js';

/** A quarter of a megabyte, which a core's own cache holds. */
const CHUNK_ENTRIES = 2 ** 15;
/** On fewer rows, joining a chunk's survey to the total would cost more than making it. */
const LEAST_SURVEYED_ROWS = 128;

function copyChunk(target: HeapRows, table: HostTable, start: number): void {
  const [from, length] = [start * table.columns, target.rows * table.columns];
  const values = table.data.subarray(from, from + length);
  if (table instanceof Matrix) return viewAt(target.address, length).set(values);
  // `set` is far quicker between arrays of one type than it is at widening.
  withScratch((scratch) => {
    const { buffer, byteOffset } = scratch.take(Math.ceil(length / 2)).view();
    new Float32Array(buffer, byteOffset, length).set(values);
    kernels().widen(target.address, byteOffset, length);
  });
}

/** Refuses a value that is not finite, by its row. */
function requireFinite(table: HostTable, start: number, end: number): void {
  if (!(table instanceof Matrix)) toDoubles(table.slice(start, end), (i) => start + i);
}

/** Adds rows that lie end to end to `sum`, and says whether their means are finite. */
export function surveyInto(sum: SurveySum, { address, rows, columns }: HeapRows): boolean {
  const stride = columns + (columns % 2);
  return withScratch((scratch) => {
    const run = scratch.take(5 * stride);
    kernels().surveyRows(run.address(), stride, address, rows, columns);
    sum.add(rows, run.view(), stride);
    const means = run.address(3 * stride);
    return Number.isFinite(kernels().dot(means, means, columns));
  });
}

/** Pauses after each chunk. */
export function* surveySteps(table: HostTable): Generator<void, Survey> {
  const { rows, columns } = table;
  const sum = new SurveySum(columns);
  const step = Math.max(LEAST_SURVEYED_ROWS, Math.ceil(CHUNK_ENTRIES / columns));
  for (let start = 0; start < rows; start += step) {
    const count = Math.min(step, rows - start);
    withScratch((scratch) => {
      const chunk = rowsIn(scratch.take(count * columns), count, columns);
      copyChunk(chunk, table, start);
      if (!surveyInto(sum, chunk)) requireFinite(table, start, start + count);
    });
    yield;
  }
  return sum.result;
}

export function surveyNow(table: HostTable): Survey {
  const steps = surveySteps(table);
  for (;;) {
    const { done, value } = steps.next();
    if (done) return value;
  }
}

/**
 * Fills `target`, whose rows lie end to end, with the table's rows from `start` on as `map` has
 * them, and the address `norms` with their squared norms. Returns the largest of those.
 */
export function mapRows(
  target: HeapRows,
  norms: number,
  table: HostTable,
  start: number,
  { scaling, normalizes, origin, scale }: RowMap,
): number {
  const { rows, columns } = target;
  const { shiftRows, rowNorms, dot, largestMagnitude } = kernels();
  return withScratch((scratch) => {
    const place = (...lines: Float64Array[]): number[] =>
      lines.map((line) => scratch.copy(line).address());
    const standard =
      scaling &&
      place(
        scaling.means,
        scaling.deviations.map((d) => 1 / (d || 1)),
      );
    const shift = place(origin, new Float64Array(columns).fill(scale));
    const step = Math.ceil(CHUNK_ENTRIES / columns);
    for (let first = 0; first < rows; first += step) {
      const chunk = sliceOf(target, first, Math.min(rows, first + step));
      const [shape, own] = [[chunk.address, chunk.rows, columns], norms + 8 * first];
      copyChunk(chunk, table, start + first);
      if (standard) shiftRows(...shape, ...standard);
      for (let i = 0; normalizes && i < chunk.rows; i++) normalizeRow(rowOf(chunk, i));
      shiftRows(...shape, ...shift);
      rowNorms(own, ...shape, columns);
      if (Number.isFinite(dot(own, own, chunk.rows))) continue;
      requireFinite(table, start + first, start + first + chunk.rows);
      // Finite values have overflowed.
      const squares = viewAt(own, chunk.rows);
      squares.forEach((square, i) => (squares[i] = square < Infinity ? square : Infinity));
    }
    return largestMagnitude(norms, rows);
  });
}
