import { availableParallelism, totalmem } from 'node:os';
import { isMainThread } from 'node:worker_threads';
import { startNodeThread } from '../linalg/node-threads.js';
import { threadHost } from '../linalg/threads.js';
import { memoryHost } from '../linalg/wasm.js';
import { addressSpaceAdvice, cpuQuota } from './node-limits.js';
import { ownGpu, platform, requestOwnAdapter } from './platform.js';
import { waitForDawn } from './webgpu/dawn-waiting.js';
import { requestDawnAdapter } from './webgpu/dawn.js';

/** Sets the platform up for Node, and for runtimes that load Node's entry point, such as Deno. */
export function useNodePlatform(): void {
  const isDeno = 'Deno' in globalThis;
  platform.requestAdapter = () => (ownGpu() ? requestOwnAdapter() : requestDawnAdapter());
  // In Node itself, a `navigator.gpu` is Dawn too: programs put it there for other libraries.
  if (!isDeno && !process.versions.electron) platform.waitFor = waitForDawn;
  // Dawn aborts the whole process if a worker is terminated while it waits for the GPU.
  platform.autoMayUseGpu = isMainThread || isDeno;
  // Deno's workers keep the process alive, whatever they are told.
  threadHost.cores = isDeno ? 1 : Math.min(availableParallelism(), cpuQuota());
  if (!isDeno) memoryHost.advise = addressSpaceAdvice;
  if (!isDeno) threadHost.start = startNodeThread;
  // Deno would ask the user's permission for this.
  if (!isDeno) platform.memoryBytes = Math.min(totalmem(), process.constrainedMemory() || Infinity);
}
