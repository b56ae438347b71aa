import { type Engine, isCoarse } from '../backend/engine.js';
import { Placement, PrecisionError } from '../backend/placement.js';
import type { Fields } from '../core/checks.js';
import { Task } from '../core/task.js';
import { readWarn, type Warn } from './options.js';

/** With a CPU to fall back on, a component this near to rounding is worth computing again. */
const FALLBACK_MARGIN = 1e3;

const ZERO_COMPONENTS =
  "Some components are given as 0: they are past the rank, or under about a millionth of the first, where single precision ends. If the columns differ widely in scale, standardise them or use backend 'cpu'.";

/** Where and how a model runs; none of it is saved. */
export interface Runtime {
  readonly placement: Placement;
  readonly warn: Warn;
  readonly task: Task;
}

export async function openRuntime(fields: Fields): Promise<Runtime> {
  const [warn, task] = [readWarn(fields), Task.from(fields)];
  await task.checkpoint();
  return { placement: await Placement.open(fields.backend, warn), warn, task };
}

/** Single precision cannot tell a small component from none: so says so, or hands over to the CPU. */
export function reportUnresolved({ placement, warn }: Runtime, warning = ZERO_COMPONENTS): void {
  if (placement.hasFallback) {
    throw new PrecisionError('The smallest components are too small for single precision');
  }
  warn(warning);
}

/** How many of the descending `values` stand above `noise`. */
export function resolvedRank(
  runtime: Runtime,
  engine: Engine,
  values: Float64Array,
  noise: number,
): number {
  const rank = values.filter((value) => value > noise).length;
  const margin = runtime.placement.hasFallback ? FALLBACK_MARGIN : 1;
  if (isCoarse(engine) && rank > 0 && values[values.length - 1] <= margin * noise)
    reportUnresolved(runtime);
  return rank;
}
