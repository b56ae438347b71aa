import { OptionError } from '../../core/errors.js';
import { callKernel, type Kernel, type KernelFunction, readKernel } from '../../core/kernel.js';
import { Matrix } from '../../core/matrix.js';
import type { AnyRows } from '../../core/sparse.js';
import { damaged } from './container.js';
import type { SavedRecord } from './record.js';

/** A function cannot be saved. One value of it can, to catch the wrong one at `load`. */
function fingerprint(kernel: KernelFunction, rows: AnyRows): number {
  if (!(rows instanceof Matrix)) throw damaged('it has a kernel function of sparse rows');
  if (rows.rows === 0) return 0;
  return callKernel(kernel, rows.row(0).slice(), rows.row(rows.rows - 1).slice());
}

export function saveKernel(kernel: Kernel, rows: AnyRows): object {
  if (typeof kernel !== 'function') return kernel;
  return { type: 'function', fingerprint: fingerprint(kernel, rows) };
}

export function loadKernel(saved: SavedRecord, rows: AnyRows, given?: KernelFunction): Kernel {
  if (saved.fields.type !== 'function') {
    if (given) throw new OptionError('This model has a built-in kernel. Leave out `kernel`.');
    return saved.options(readKernel);
  }
  if (!given) {
    throw new OptionError(
      'This model was made with a kernel function. Pass the same one: load(bytes, { kernel }).',
    );
  }
  const [expected, actual] = [saved.number('fingerprint'), fingerprint(given, rows)];
  if (Math.abs(actual - expected) <= 1e-9 * Math.abs(expected)) return given;
  throw new OptionError(
    `This kernel function gives ${actual} where the model's gave ${expected}. Pass the one it was made with.`,
  );
}
