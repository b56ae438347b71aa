import { checkCallback, knownFields } from '../../core/checks.js';
import { describe, FormatError, InputError } from '../../core/errors.js';
import type { KernelFunction } from '../../core/kernel.js';
import { RUNTIME_OPTIONS } from '../options.js';
import { openRuntime, type Runtime } from '../runtime.js';
import { unpack, versionOf } from './container.js';
import { type ModelKind, SavedRecord } from './record.js';

function asBytes(source: unknown): Uint8Array {
  if (source instanceof ArrayBuffer) return new Uint8Array(source);
  if (ArrayBuffer.isView(source)) {
    return new Uint8Array(source.buffer, source.byteOffset, source.byteLength);
  }
  throw new InputError(`load was given ${describe(source)}. Pass the bytes that save() gave.`);
}

/** Checks the arguments of a `load`, and gives those of a class's `restore`. */
export async function openSaved(
  source: unknown,
  options: unknown,
  expected?: ModelKind,
): Promise<{ saved: SavedRecord; runtime: Runtime; kernel?: KernelFunction }> {
  const fields = knownFields(options, ['kernel', ...RUNTIME_OPTIONS], 'load');
  const kernel = checkCallback<KernelFunction>('kernel', fields.kernel);
  const bytes = asBytes(source);
  const saved = new SavedRecord(unpack(bytes), 'its header', versionOf(bytes));
  if (expected && saved.fields.kind !== expected) {
    throw new FormatError(
      `${expected}.load was given a saved ${describe(saved.fields.kind)}. Use that class's load, or the function load, which opens every kind.`,
    );
  }
  return { saved, runtime: await openRuntime(fields), kernel };
}
