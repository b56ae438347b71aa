import { checkCallback, knownFields } from '../core/checks.js';
import { describe, InputError } from '../core/errors.js';
import type { KernelFunction } from '../core/kernel.js';
import { KernelPCA } from './offline/kernel-pca.js';
import { PCA } from './offline/pca.js';
import { OnlineKernelPCA } from './online/online-kernel-pca.js';
import { OnlinePCA } from './online/online-pca.js';
import { RUNTIME_OPTIONS, type RuntimeOptions } from './options.js';
import { openRuntime } from './runtime.js';
import { damaged, unpack } from './saving/container.js';
import { SavedRecord } from './saving/record.js';

export interface LoadOptions extends RuntimeOptions {
  /** The kernel function the model was made with, if it was. */
  kernel?: KernelFunction;
}

function asBytes(source: unknown): Uint8Array {
  if (source instanceof ArrayBuffer) return new Uint8Array(source);
  if (ArrayBuffer.isView(source)) {
    return new Uint8Array(source.buffer, source.byteOffset, source.byteLength);
  }
  throw new InputError(`load was given ${describe(source)}. Pass the bytes that save() gave.`);
}

/** The model or learner that `save()` wrote, on any backend. */
export async function load(
  bytes: Uint8Array | ArrayBuffer,
  options?: LoadOptions,
): Promise<PCA | KernelPCA | OnlinePCA | OnlineKernelPCA> {
  const fields = knownFields(options, ['kernel', ...RUNTIME_OPTIONS], 'load');
  const kernel = checkCallback<KernelFunction>('kernel', fields.kernel);
  const saved = new SavedRecord(unpack(asBytes(bytes)));
  const runtime = await openRuntime(fields);
  switch (saved.fields.kind) {
    case 'PCA':
      return PCA.restore(saved, runtime);
    case 'KernelPCA':
      return KernelPCA.restore(saved, runtime, kernel);
    case 'OnlinePCA':
      return OnlinePCA.restore(saved, runtime);
    case 'OnlineKernelPCA':
      return OnlineKernelPCA.restore(saved, runtime, kernel);
    default:
      throw damaged('it names no known kind of model');
  }
}
