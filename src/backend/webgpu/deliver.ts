// Results on their way into a caller's buffer.
import deliver from '../../../shaders/deliver.wgsl';
import { NumericalError } from '../../core/errors.js';
import type { ColumnMap } from '../engine.js';
import type { CommandQueue } from './command-queue.js';
import { type GpuMatrix, runsOf } from './matrix.js';
import { program } from './programs.js';
import { withVerdict } from './verdict.js';

const LARGEST_FLOAT = 3.4e38;
/** Within 65,535 workgroups. */
const MOST_ENTRIES = 2 ** 22;

const DELIVER = program('deliver', {}, () => [deliver]);

/** See `Workspace.deliver`. */
export async function deliverTo(
  queue: CommandQueue,
  target: GpuMatrix,
  source: GpuMatrix,
  { factors, offsets }: ColumnMap,
): Promise<void> {
  const { columns } = target;
  const table = new Float32Array(3 * columns);
  factors.forEach((factor, j) => {
    const limit = (LARGEST_FLOAT - Math.abs(offsets[j])) / Math.abs(factor);
    const clamped = [factor, offsets[j], limit].map((value) =>
      Math.max(-LARGEST_FLOAT, Math.min(LARGEST_FLOAT, value)),
    );
    table.set(clamped, 3 * j);
  });
  const overflowed = await withVerdict(queue, table, (map, verdict) => {
    for (const [start, end] of runsOf(
      source.rows,
      Math.ceil(MOST_ENTRIES / columns),
      source,
      target,
    )) {
      const [from, to, entries] = [
        source.slice(start),
        target.slice(start),
        (end - start) * columns,
      ];
      queue.dispatch({
        program: DELIVER,
        integers: [columns, entries, from.offset, from.stride, to.offset],
        bindings: [from.band, map, to.band, verdict],
        groups: [Math.ceil(entries / 128)],
        work: 32 * entries,
      });
    }
  });
  if (!overflowed) return;
  throw new NumericalError(
    'A coordinate is too large for the float32 of `into`. Rescale or whiten the data, or leave `into` out.',
  );
}
