// Dense rows in the forms in which a fit or a transform takes them, without a copy in doubles.
import { refuseValue } from './input.js';
import { Matrix, sliceRows, widen } from './matrix.js';
import { recycle } from './recycling.js';
import type { Resident } from './resident.js';
import { type AnyRows, pickAny, SparseMatrix } from './sparse.js';

/** Rows of float32 as they were given. Whoever reads a value checks it. */
export class FloatRows {
  constructor(
    readonly rows: number,
    readonly columns: number,
    readonly data: Float32Array,
  ) {}

  slice(start: number, end: number): FloatRows {
    const { columns, data } = this;
    return new FloatRows(end - start, columns, data.subarray(start * columns, end * columns));
  }
}

/** The same in the memory of a GPU. `dispose` frees only what the library put there. */
export abstract class DeviceRows implements Resident {
  abstract readonly rows: number;
  abstract readonly columns: number;
  /** The rows from `start` up to `end`, or those at some ascending positions. */
  abstract download(which: { start: number; end: number } | readonly number[]): Promise<FloatRows>;
  /** Sets rows from `start` on. */
  abstract upload(start: number, values: Matrix): Promise<void>;
  abstract dispose(): void;
}

export type HostTable = Matrix | FloatRows;
export type Table = HostTable | DeviceRows;

/** The mean and deviation of each column. It is plain data, as it is saved with a model. */
export interface Scaling {
  readonly means: Float64Array;
  /** 0 for a constant column, which is shifted but not divided. */
  readonly deviations: Float64Array;
}

/** What one pass tells of each column. The deviation is the population's. */
export interface Survey extends Scaling {
  readonly least: Float64Array;
  readonly most: Float64Array;
}

/** How raw rows become those that an engine computes with. The steps come in this order. */
export interface RowMap {
  readonly scaling?: Scaling;
  /** Brings each row but a zero one to length 1. */
  readonly normalizes?: boolean;
  readonly origin: Float64Array;
  readonly scale: number;
}

/** A view of rows `start` up to `end`. */
export function sliceTable(table: HostTable, start: number, end: number): HostTable {
  return table instanceof Matrix ? sliceRows(table, start, end) : table.slice(start, end);
}

/** Checked doubles. A refusal names row i as `position(i)`. */
export function toDoubles(table: HostTable, position = (index: number): number => index): Matrix {
  if (table instanceof Matrix) return table;
  const { rows, columns, data } = table;
  const matrix = new Matrix(rows, columns);
  if (widen(data, matrix.data, 0)) return matrix;
  const at = data.findIndex((value) => !Number.isFinite(value));
  throw refuseValue(data[at], `Row ${position(Math.floor(at / columns))}`, at % columns);
}

/** The rows on the host, in the precision that they have. */
export async function onHost<Rows>(table: Rows | DeviceRows): Promise<Rows | FloatRows> {
  return table instanceof DeviceRows ? table.download({ start: 0, end: table.rows }) : table;
}

/** A checked copy of the rows at some ascending positions. */
export async function pickFrom(
  table: Table | SparseMatrix,
  indices: readonly number[],
): Promise<AnyRows> {
  if (table instanceof Matrix || table instanceof SparseMatrix) return pickAny(table, indices);
  const position = (i: number): number => indices[i];
  if (table instanceof DeviceRows) return toDoubles(await table.download(indices), position);
  const { columns } = table;
  const picked = new Float32Array(indices.length * columns);
  indices.forEach((index, i) => picked.set(table.slice(index, index + 1).data, i * columns));
  return toDoubles(new FloatRows(indices.length, columns, picked), position);
}

/** Gives back the memory of the library's copy of a caller's rows. */
export function release(table: Table | SparseMatrix): void {
  if (table instanceof DeviceRows) table.dispose();
  else if (!(table instanceof SparseMatrix)) recycle(new Float64Array(table.data.buffer));
}
