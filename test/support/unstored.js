import { KernelPCA } from 'online-kpca';
import { expect, vi } from 'vitest';
import { CpuWorkspace } from '../../src/backend/cpu/workspace.js';
import { GpuWorkspace } from '../../src/backend/webgpu/workspace.js';

/** `KernelPCA.fit` as it goes when there is no memory for K, on few enough rows to compare. */
export async function fitUnstored(rows, options) {
  const refusals = [CpuWorkspace, GpuWorkspace].map(({ prototype }) =>
    vi.spyOn(prototype, 'trySymmetric').mockResolvedValue(undefined),
  );
  const stores = [CpuWorkspace, GpuWorkspace].map(({ prototype }) =>
    vi.spyOn(prototype, 'createSymmetric'),
  );
  try {
    const model = await KernelPCA.fit(rows, options);
    for (const store of stores) expect(store).not.toHaveBeenCalled();
    return model;
  } finally {
    for (const spy of [...refusals, ...stores]) spy.mockRestore();
  }
}
