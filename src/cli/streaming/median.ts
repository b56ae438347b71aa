import { readRows } from '../../core/input.js';
import { readKernel, settleKernel, wantsMedian } from '../../core/kernel.js';
import { InputError, type Kernel } from '../../index.js';
import { inspect, onPath } from '../files.js';
import { openInput } from '../input.js';
import { Reservoir } from '../reservoir.js';
import { endProgress } from '../terminal.js';
import type { StreamFlags } from './job.js';
import { Warmup } from './warmup.js';

const SAMPLED_ROWS = 2048;

/** Settles gamma 'median' on a sample of a whole file, whose first rows may all be of one kind. */
export async function settleMedian(
  kernel: Kernel,
  path: string,
  flags: StreamFlags,
): Promise<Kernel> {
  if (!wantsMedian(readKernel(kernel)) || path === '-') return kernel;
  if (!onPath('read', path, () => inspect(path))?.isFile()) return kernel;
  const sample = new Reservoir<Float64Array>(SAMPLED_ROWS);
  try {
    // Bad rows are the run's to report, when it comes to them.
    const input = await openInput(path, { ...flags, badRows: 'skip' }, 'survey');
    const warmup = new Warmup(input.featureNames, flags);
    for await (const rows of warmup.pass(input.batches, input.isLive)) {
      for (const { values } of rows) sample.add(warmup.prepare(values, sample.seen));
    }
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
  }
  endProgress();
  return sample.seen > 1 ? settleKernel(kernel, readRows(sample.items)) : kernel;
}
