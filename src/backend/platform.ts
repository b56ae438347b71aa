/** What differs between a browser and Node. Under Node, node-platform.ts sets every field. */
export interface Platform {
  /** An adapter, or a sentence on why there is none and what to do. */
  requestAdapter: () => Promise<GPUAdapter | string>;
  /** False where using a GPU is a risk that only the user may choose to take. */
  autoMayUseGpu: boolean;
  /** Awaits a promise of the device's. */
  waitFor: <T>(pending: Promise<T>) => Promise<T>;
  memoryBytes: number;
}

/** The runtime's own WebGPU, as in a browser or Deno. */
export function ownGpu(): GPU | undefined {
  return globalThis.navigator?.gpu;
}

export async function requestOwnAdapter(): Promise<GPUAdapter | string> {
  const gpu = ownGpu();
  if (!gpu) return 'This runtime has no WebGPU: use a browser that has, on https or localhost.';
  return (
    (await gpu.requestAdapter({ powerPreference: 'high-performance' })) ??
    (await gpu.requestAdapter({ featureLevel: 'compatibility' })) ??
    'The runtime offers none: check the graphics driver, and that hardware acceleration is on.'
  );
}

export const platform: Platform = {
  requestAdapter: requestOwnAdapter,
  autoMayUseGpu: true,
  waitFor: (pending) => pending,
  memoryBytes: Infinity,
};

/** Bytes that a job may take only to be quicker: half of the machine's, or 1 GB if that is not known. */
export function spareMemory(): number {
  if (platform.memoryBytes < Infinity) return platform.memoryBytes / 2;
  const { deviceMemory = 2 } = (globalThis.navigator ?? {}) as { deviceMemory?: number };
  return (1e9 * deviceMemory) / 2;
}
