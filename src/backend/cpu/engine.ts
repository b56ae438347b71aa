import { HEAP_LIMIT } from '../../linalg/heap.js';
import type { Engine } from '../engine.js';
import { platform } from '../platform.js';
import { createCpuImplicitMatrix } from './implicit.js';
import { CpuPoints, TILE_ENTRIES } from './points.js';
import { CpuSymmetricMatrix } from './symmetric.js';

export const cpuEngine: Engine = {
  label: 'the CPU',
  epsilon: Number.EPSILON,
  isHost: true,
  isReproducible: true,
  refreshPeriod: 64,
  range: 1e140,
  get memoryLimit() {
    return Math.min(HEAP_LIMIT, platform.memoryBytes);
  },
  tileEntries: TILE_ENTRIES,
  smallSize: 64,
  favoursBlocks: false,
  // Half the matrix; for the full solver also a copy of that, and the eigenvectors.
  bytesFor: (size, solver) => (solver === 'full' ? 16 : 4) * size * size,
  createPoints: (formula, capacity, columns) => new CpuPoints(formula, capacity, columns),
  createMatrix: (capacity) => new CpuSymmetricMatrix(capacity),
  createImplicitMatrix: createCpuImplicitMatrix,
};
