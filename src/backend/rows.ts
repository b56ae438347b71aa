// A caller's rows on their way to a backend.
import { type Fields, invalidOption } from '../core/checks.js';
import { InputError, OptionError } from '../core/errors.js';
import { readAnyRows, requireColumns } from '../core/input.js';
import { allocateFloatCopy } from '../core/recycling.js';
import {
  floatsOf,
  hasShape,
  isBuffer,
  isByColumn,
  isInBuffer,
  readShape,
  sizesOf,
} from '../core/shaped.js';
import { hasSparseFields, type SparseMatrix } from '../core/sparse.js';
import { FloatRows, onHost, type Table } from '../core/table.js';
import type { EngineBackend } from './backend.js';
import { GpuRows, suitsUpload } from './webgpu/rows.js';

/** GPUBufferUsage.STORAGE, which is not a global in Node. */
const STORAGE = 0x80;

/** `refuse` makes the error from the rest of a sentence about the buffer. */
function rowsInBuffer(
  { buffer, offset = 0 }: Fields,
  [rows, columns]: number[],
  backend: EngineBackend | undefined,
  refuse: (problem: string) => Error,
): GpuRows {
  const { size, usage } = buffer as GPUBuffer;
  if (!backend?.device) throw refuse('needs its device. Lend that, as backend: { device }.');
  if (!(usage & STORAGE)) throw refuse('lacks the usage STORAGE. Create it with that too.');
  if (typeof offset !== 'number' || offset < 0 || offset % 4 !== 0)
    throw refuse(`has the offset ${String(offset)}. Count it in bytes, four to a value.`);
  const needed = offset + 4 * rows * columns;
  if (needed > size)
    throw refuse(
      `has ${size} bytes, and ${rows} × ${columns} floats from byte ${offset} on need ${needed}. Correct the shape or the buffer.`,
    );
  return GpuRows.within(backend.device, buffer as GPUBuffer, offset, rows, columns);
}

function readInBuffer(source: Fields, backend?: EngineBackend): GpuRows {
  const refuse = (problem: string): Error => new InputError(`The rows' GPUBuffer ${problem}`);
  const { strides = source.stride, dtype = source.type ?? 'float32' } = source;
  if (strides !== undefined || isByColumn(source) || dtype !== 'float32')
    throw refuse(
      'must hold float32, row after row. Convert it, and give only buffer, shape and offset.',
    );
  return rowsInBuffer(source, sizesOf(source), backend, refuse);
}

/** The rows, if they are float32 that lie end to end in an array. */
export function findFloats(source: unknown): FloatRows | undefined {
  if (typeof source !== 'object' || !source || hasSparseFields(source) || !hasShape(source))
    return undefined;
  const layout = readShape(source);
  const floats = 'get' in layout ? undefined : floatsOf(layout);
  return floats instanceof Float32Array
    ? new FloatRows(layout.rows, layout.columns, floats)
    : undefined;
}

/**
 * The rows of a fit or transform, safe from any later change to the caller's arrays. Float32 stays
 * so. If the host will never need it, its upload is the only copy. Pass the result to `release`.
 */
export function takeRows(
  source: unknown,
  backend: EngineBackend | undefined,
  { columns, keptRows = 0 }: { columns?: number; keptRows?: number } = {},
): Table | SparseMatrix {
  if (isInBuffer(source)) return requireColumns(readInBuffer(source, backend), columns);
  const floats = findFloats(source);
  if (!floats) return readAnyRows(source, columns);
  requireColumns(floats, columns);
  const device = backend?.cpuUse === 'never' && floats.rows > keptRows ? backend.device : undefined;
  if (device && suitsUpload(device, floats)) return GpuRows.upload(device, floats);
  return new FloatRows(floats.rows, floats.columns, allocateFloatCopy(floats.data));
}

/** For a call that needs its rows on the host: `read` gets them at once, or when they have been fetched. */
export function readOnHost<T>(
  source: unknown,
  backend: EngineBackend | undefined,
  read: (source: unknown) => T,
): T | Promise<T> {
  if (!isInBuffer(source)) return read(source);
  const reading = onHost(readInBuffer(source, backend)).then(read);
  // Its caller may first wait for earlier calls.
  reading.catch(() => undefined);
  return reading;
}

/** The option `into`, for a result of this shape from the rows `source`. */
export async function readInto(
  into: unknown,
  shape: [number, number],
  source: unknown,
  backend: EngineBackend | undefined,
): Promise<GpuRows> {
  const fields = (isBuffer(into) ? { buffer: into } : into) as Fields;
  if (!isInBuffer(fields)) throw invalidOption('into', into, 'a GPUBuffer, or { buffer, offset }');
  const refuse = (problem: string): Error => new OptionError(`The GPUBuffer of into ${problem}`);
  if (fields.shape !== undefined && sizesOf(fields).join() !== shape.join())
    throw refuse(
      `must have the shape [${shape.join(', ')}] of the result. Correct it, or leave it out.`,
    );
  const rows = rowsInBuffer(fields, shape, backend, refuse);
  const offset = Number(fields.offset ?? 0);
  if (isInBuffer(source) && source.buffer === fields.buffer) {
    const [start, [count, columns]] = [Number(source.offset ?? 0), sizesOf(source)];
    if (offset < start + 4 * count * columns && start < offset + 4 * shape[0] * shape[1])
      throw refuse('overlaps the rows. Give another buffer, or another offset.');
  }
  await rows.requireUsable();
  return rows;
}
