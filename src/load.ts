import { FormatError } from './core/errors.js';
import type { KernelFunction } from './core/kernel.js';
import { IncidentDetector } from './incidents/detector.js';
import { KernelPCA } from './models/offline/kernel-pca.js';
import { PCA } from './models/offline/pca.js';
import { OnlineKernelPCA } from './models/online/online-kernel-pca.js';
import { OnlinePCA } from './models/online/linear/online-pca.js';
import type { LoadOptions } from './models/options.js';
import type { Runtime } from './models/runtime.js';
import { damaged } from './models/saving/container.js';
import { openSaved } from './models/saving/open.js';
import type { SavedRecord } from './models/saving/record.js';
import { Monitor } from './monitor/monitor.js';

/**
 * Opens what `save()` wrote, on any backend. Tell which class it is with `instanceof`, or use that
 * class's own `load`. Write `load<Monitor>(bytes)` or `load<IncidentDetector>(bytes)` to add that
 * class to the type.
 *
 * @example
 * ```ts
 * const opened = await load(await readFile('model.kpca'));
 * if (opened instanceof KernelPCA) console.log(opened.kernel);
 * ```
 */
export function load<Also extends Monitor | IncidentDetector = never>(
  bytes: Uint8Array | ArrayBuffer,
  options?: LoadOptions,
): Promise<PCA | KernelPCA | OnlinePCA | OnlineKernelPCA | Also>;
// Programs narrow the result and use what is left, so no class can join its type unasked. This
// last signature is the one that `ReturnType<typeof load>` sees.
/** Opens what `save()` wrote, on any backend. */
export function load(
  bytes: Uint8Array | ArrayBuffer,
  options?: LoadOptions,
): Promise<PCA | KernelPCA | OnlinePCA | OnlineKernelPCA>;
export async function load(bytes: Uint8Array | ArrayBuffer, options?: LoadOptions): Promise<Model> {
  const { saved, runtime, kernel } = await openSaved(bytes, options);
  return restoreModel(saved, runtime, kernel);
}

type Model = PCA | KernelPCA | OnlinePCA | OnlineKernelPCA | Monitor | IncidentDetector;

/** @internal */
export function restoreModel(saved: SavedRecord, runtime: Runtime, kernel?: KernelFunction): Model {
  switch (saved.fields.kind) {
    case 'PCA':
      return PCA.restore(saved, runtime);
    case 'KernelPCA':
      return KernelPCA.restore(saved, runtime, kernel);
    case 'OnlinePCA':
      return OnlinePCA.restore(saved, runtime);
    case 'OnlineKernelPCA':
      return OnlineKernelPCA.restore(saved, runtime, kernel);
    case 'Monitor':
      return Monitor.restore(saved, runtime, kernel);
    case 'IncidentDetector':
      return IncidentDetector.restore(saved, runtime);
    case 'IncidentGroups':
      throw new FormatError(
        'The file holds a detector for each group of a log. Open it with kpca incidents --resume.',
      );
    default:
      throw damaged('it names no known kind of model');
  }
}
