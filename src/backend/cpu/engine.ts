import { HEAP_LIMIT } from '../../linalg/heap.js';
import type { Engine } from '../engine.js';
import { platform } from '../platform.js';
import { CpuWorkspace } from './workspace.js';

export const cpuEngine: Engine = {
  open: (task, options) => new CpuWorkspace(cpuEngine, task, options?.lasts),
  label: 'the CPU',
  get host() {
    return cpuEngine;
  },
  epsilon: Number.EPSILON,
  range: 1e140,
  isReproducible: true,
  get memoryLimit() {
    return Math.min(HEAP_LIMIT, platform.memoryBytes);
  },
  entryBytes: 8,
  mostRows: 500_000,
  // Four megabytes stay in the cache between two steps, and that work takes some 50 ms.
  tile: { entries: 2 ** 19, work: 1e9 },
  // A stored K is the quicker even for one column, as it is multiplied with so few vectors.
  storageWork: 0,
  smallSize: 64,
  // Two vectors need the fewest products. Where each pass computes K, a wide block needs few passes,
  // and up to about 36 vectors a pass is mostly kernel values anyway.
  blockFor: (count, isStored) =>
    isStored ? 2 : 2 * Math.ceil(Math.max(36, 1.25 * count + 12) / 2),
  tracking: { refreshPeriod: 64, up: 1, down: -0.2 },
};
