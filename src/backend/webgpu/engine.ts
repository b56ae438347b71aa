import { cpuEngine } from '../cpu/engine.js';
import type { Engine } from '../engine.js';
import { GpuImplicitMatrix } from './implicit.js';
import { GpuPoints } from './points.js';
import { GpuScatter } from './scatter.js';
import { GpuSymmetricMatrix } from './symmetric.js';

/** WebGPU does not tell how much memory a device has. Below this, its own errors surface. */
const MEMORY_LIMIT = 4e9;

export function createGpuEngine(device: GPUDevice): Engine {
  return {
    label: 'the GPU',
    epsilon: 2 ** -23,
    finer: cpuEngine,
    isHost: false,
    isReproducible: false,
    refreshPeriod: 16,
    range: 1e10,
    memoryLimit: MEMORY_LIMIT,
    tileEntries: 2 ** 22,
    smallSize: 0,
    favoursBlocks: true,
    // The matrix; for Jacobi also its rotated copy, the eigenvectors and one product.
    bytesFor: (size, solver) => (solver === 'full' ? 16 : 4) * size * size,
    scatter: new GpuScatter(device),
    createPoints: (formula, capacity, columns) => new GpuPoints(device, formula, capacity, columns),
    createMatrix: (capacity) => new GpuSymmetricMatrix(device, capacity),
    createImplicitMatrix: (points: GpuPoints, size) => new GpuImplicitMatrix(points, size),
  };
}
