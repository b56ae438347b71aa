import type { CommandQueue } from './command-queue.js';

/**
 * Has `record` dispatch shaders that take a table of their columns and raise one float from 0, and
 * reads that float back.
 */
export async function withVerdict(
  queue: CommandQueue,
  table: Float32Array,
  record: (table: GPUBufferBinding, verdict: GPUBufferBinding) => void,
): Promise<number> {
  const [map, buffer] = [queue.allocate('columns', table.length), queue.allocate('a verdict', 1)];
  queue.write(map, 0, table);
  queue.transfer((encoder) => encoder.clearBuffer(buffer));
  record({ buffer: map }, { buffer });
  let verdict = 0;
  await queue.read([{ buffer, offset: 0, length: 1, take: ([value]) => (verdict = value) }]);
  for (const used of [map, buffer]) queue.free(used);
  return verdict;
}
