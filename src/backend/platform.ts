/** What differs between a browser and Node. src/node.ts replaces both fields. */
export interface Platform {
  /** An adapter, or a sentence on why there is none and what to do. */
  requestAdapter: () => Promise<GPUAdapter | string>;
  memoryBytes: number;
}

export const platform: Platform = {
  async requestAdapter() {
    const gpu = globalThis.navigator?.gpu as GPU | undefined;
    if (!gpu) return 'This runtime has no WebGPU: use a browser that has, on https or localhost.';
    return (
      (await gpu.requestAdapter({ powerPreference: 'high-performance' })) ??
      (await gpu.requestAdapter({ featureLevel: 'compatibility' })) ??
      'The browser offers none: check that hardware acceleration is on.'
    );
  },
  memoryBytes: Infinity,
};
