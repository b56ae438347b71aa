import { KernelPCA } from './models/offline/kernel-pca.js';
import { PCA } from './models/offline/pca.js';
import { OnlineKernelPCA } from './models/online/online-kernel-pca.js';
import { OnlinePCA } from './models/online/online-pca.js';
import type { LoadOptions } from './models/options.js';
import { damaged } from './models/saving/container.js';
import { openSaved } from './models/saving/open.js';

/** Opens the model or learner that `save()` wrote, on any backend. */
export async function load(
  bytes: Uint8Array | ArrayBuffer,
  options?: LoadOptions,
): Promise<PCA | KernelPCA | OnlinePCA | OnlineKernelPCA> {
  const { saved, runtime, kernel } = await openSaved(bytes, options);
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
