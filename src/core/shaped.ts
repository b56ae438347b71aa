// Matrices in other libraries' forms: where in them each entry lies.
import type { Fields } from './checks.js';
import { InputError } from './errors.js';

/** Entry (i, j) is `data[offset + i·rowStride + j·columnStride]`. */
export interface Layout {
  readonly rows: number;
  readonly columns: number;
  readonly data: ArrayLike<unknown>;
  readonly offset: number;
  readonly rowStride: number;
  readonly columnStride: number;
}

/** A matrix that gives its entries one at a time, as ml-matrix and its views do. */
export interface EntryMatrix {
  readonly rows: number;
  readonly columns: number;
  get(row: number, column: number): number;
}

export function isList(value: unknown): value is ArrayLike<unknown> {
  return Array.isArray(value) || (ArrayBuffer.isView(value) && 'length' in value);
}

/** Such an object is read by its shape even if it is iterable: ml-matrix iterates over entries. */
export function hasShape(source: object): boolean {
  if (isList(source)) return false;
  const { rows, columns, dims, shape } = source as Fields;
  // A stream of rows may state its size too, but it has no entries to look up.
  const hasEntries = 'data' in source || 'get' in source;
  const hasSizes = typeof rows === 'number' && typeof columns === 'number';
  return hasEntries && (hasSizes || isList(dims ?? shape));
}

/** Whether it is a GPUBuffer, whose class is not a global in Node. */
export function isBuffer(value: unknown): boolean {
  return typeof (value as Fields | undefined)?.mapAsync === 'function';
}

export function isInBuffer(source: unknown): source is Fields {
  return isBuffer((source as Fields | undefined)?.buffer);
}

function isCount(value: unknown): value is number {
  return Number.isInteger(value) && Number(value) > 0;
}

export function sizesOf({ rows, columns, dims, shape }: Fields): [number, number] {
  const listed = dims ?? shape;
  const isNamed = typeof rows === 'number' && typeof columns === 'number';
  const sizes = !isNamed && isList(listed) ? Array.from(listed) : [rows, columns];
  if (sizes.length !== 2) {
    throw new InputError(
      `The data has the shape [${sizes.join(', ')}], but rows need two dimensions. Reshape it to [rows, columns].`,
    );
  }
  if (isCount(sizes[0]) && isCount(sizes[1])) return [sizes[0], sizes[1]];
  throw new InputError(
    `The data is empty or has no shape: its sizes are ${sizes.map(String).join(' and ')}. Give positive whole numbers of rows and columns.`,
  );
}

function entriesOf({ data, type, dtype }: Fields): ArrayLike<unknown> {
  if (!isList(data)) {
    throw new InputError(
      'The `data` of this matrix is not an array or typed array. For a tensor on a device, pass its values as arrays, such as `await tensor.array()`.',
    );
  }
  if (isList(data[0])) {
    throw new InputError('The `data` of this matrix holds rows, not numbers. Pass `data` itself.');
  }
  const kind = type ?? dtype;
  if (data instanceof Uint16Array && typeof kind === 'string' && /float16|f2$/.test(kind)) {
    throw new InputError(
      `The data holds the bits of ${kind} numbers in a Uint16Array. Convert it to float32.`,
    );
  }
  return data;
}

function stridedLayout(dense: Layout, strides: ArrayLike<unknown>, offset: unknown): Layout {
  const { rows, columns, data } = dense;
  const steps = Array.from(strides);
  if (steps.length === 2 && [...steps, offset].every(Number.isInteger)) {
    const [rowStride, columnStride, start] = [...steps, offset] as number[];
    const [down, across] = [(rows - 1) * rowStride, (columns - 1) * columnStride];
    const first = start + Math.min(0, down) + Math.min(0, across);
    const last = start + Math.max(0, down) + Math.max(0, across);
    if (first >= 0 && last < data.length) {
      return { rows, columns, data, offset: start, rowStride, columnStride };
    }
  }
  throw new InputError(
    `The strides [${steps.join(', ')}] and offset ${String(offset)} do not place ${rows} rows of ${columns} columns within ${data.length} values. Give two strides, counted in values rather than bytes.`,
  );
}

export function isByColumn({ order, fortranOrder, fortran_order }: Fields): boolean {
  return order === 'column-major' || order === 'F' || Boolean(fortranOrder || fortran_order);
}

/** Checks an object for which `hasShape` holds, and says how to read it. */
export function readShape(source: object): Layout | EntryMatrix {
  const fields = source as Fields;
  const [rows, columns] = sizesOf(fields);
  const isFlat = isList(fields.data) && typeof fields.data[0] !== 'object';
  if (!isFlat && typeof fields.get === 'function' && fields.rows === rows) {
    return source as EntryMatrix;
  }

  const data = entriesOf(fields);
  const { stride, strides = stride, offset = 0 } = fields;
  const dense = { rows, columns, data, offset: 0, rowStride: columns, columnStride: 1 };
  if (isList(strides)) return stridedLayout(dense, strides, offset);
  const layout = isByColumn(fields) ? { ...dense, rowStride: 1, columnStride: rows } : dense;
  // In { rows, columns, data }, `offset` may be a field of the caller's own.
  if (offset !== 0 && isList(fields.dims ?? fields.shape)) {
    return stridedLayout(dense, [layout.rowStride, layout.columnStride], offset);
  }
  if (data.length === rows * columns) return layout;
  throw new InputError(
    `data has ${data.length} values, but ${rows} rows of ${columns} columns need ${rows * columns}. Correct the shape.`,
  );
}

export function isFloats(data: unknown): data is Float64Array | Float32Array {
  return data instanceof Float64Array || data instanceof Float32Array;
}

/** A view of the entries, if they are floats that lie end to end. */
export function floatsOf({
  rows,
  columns,
  data,
  offset,
  rowStride,
  columnStride,
}: Layout): Float64Array | Float32Array | undefined {
  const isPlain = isFloats(data) && columnStride === 1 && rowStride === columns;
  return isPlain ? data.subarray(offset, offset + rows * columns) : undefined;
}
