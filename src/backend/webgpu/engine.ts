import { cpuEngine } from '../cpu/engine.js';
import type { Engine } from '../engine.js';
import { CommandQueue } from './command-queue.js';
import { profileOf } from './profile.js';
import { NARROW_VECTORS } from './shaders/narrow.js';
import { GpuWorkspace } from './workspace.js';

/** WebGPU does not tell how much memory a device has. Below this, its own errors surface. */
const MEMORY_LIMIT = 4e9;
/** Floats of new buffers a second: 256 MB took 10 ms on an H100. */
const ALLOCATION_RATE = 6.4e9;

export function createGpuEngine(device: GPUDevice): Engine {
  const profile = profileOf(device);
  const engine: Engine = {
    open: (task) => new GpuWorkspace(engine, new CommandQueue(device), task),
    label: 'the GPU',
    host: cpuEngine,
    epsilon: 2 ** -23,
    range: 1e10,
    isReproducible: false,
    memoryLimit: MEMORY_LIMIT,
    entryBytes: 4,
    mostRows: profile.isSoftware ? cpuEngine.mostRows : 2_000_000,
    // A tile ends with a readback, so it should last for several submissions.
    get tile() {
      return { entries: profile.isSoftware ? 2 ** 21 : 2 ** 24, work: 4 * profile.dispatchWork };
    },
    get storageWork() {
      return (profile.speed?.multiplyAddsPerSecond ?? 0) / ALLOCATION_RATE;
    },
    smallSize: 0,
    // Reading K, or computing it, costs as much as multiplying it with 16 vectors. A wider block
    // needs a larger space, whose eigenproblem falls to the host.
    blockFor: (count) => NARROW_VECTORS * Math.ceil(count / 128),
    // A second round costs two readbacks.
    tracking: { refreshPeriod: 16, up: 4, down: -0.05 },
  };
  return engine;
}
