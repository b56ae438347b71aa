import type { CommandQueue } from './command-queue.js';

/** Dispatches shaders that take a table of their columns, and raise one float from 0. */
export type Judged = (table: GPUBufferBinding, verdict: GPUBufferBinding) => void;

/** Gives the float's buffer, which is the caller's to free. */
export function recordVerdict(queue: CommandQueue, table: Float32Array, record: Judged): GPUBuffer {
  const [map, buffer] = [queue.allocate('columns', table.length), queue.allocate('a verdict', 1)];
  queue.write(map, 0, table);
  queue.transfer((encoder) => encoder.clearBuffer(buffer));
  record({ buffer: map }, { buffer });
  queue.free(map);
  return buffer;
}

/** Reads the float back. */
export async function withVerdict(
  queue: CommandQueue,
  table: Float32Array,
  record: Judged,
): Promise<number> {
  const buffer = recordVerdict(queue, table, record);
  let verdict = 0;
  await queue.read([{ buffer, offset: 0, length: 1, take: ([value]) => (verdict = value) }]);
  queue.free(buffer);
  return verdict;
}
