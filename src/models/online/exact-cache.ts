import type { Matrix } from '../../core/matrix.js';
import type { Subspace } from '../../spectrum/tracking.js';
import type { SavedRecord } from '../saving/record.js';
import type { Wear } from './wear.js';

/** All of this follows from the rows, up to rounding. It is saved so that no bit changes. */
export interface ExactCache {
  readonly origin: Float64Array;
  readonly reach: number;
  readonly capacity: number;
  readonly rowSums?: Float64Array;
  readonly wear: Wear;
  readonly subspace?: Subspace;
}

function readSubspace(saved: SavedRecord, size: number): Subspace {
  const vectors = saved.matrix('vectors', undefined, size);
  return {
    vectors,
    images: saved.matrix('images', vectors.rows, size),
    seeds: saved.matrix('seeds', undefined, size),
    ceiling: saved.number('ceiling'),
    depth: saved.number('depth'),
    age: saved.count('age'),
  };
}

function readWear(saved: SavedRecord): Wear {
  return {
    replaced: saved.count('replaced'),
    firstShare: saved.number('firstShare'),
    largestEntrySize: saved.number('largestEntrySize'),
  };
}

export function readExactCache(saved: SavedRecord, rows: Matrix, limit: number): ExactCache {
  return {
    origin: saved.vector('origin', rows.columns),
    reach: saved.number('reach'),
    capacity: saved.count('capacity', rows.rows, Math.min(limit, 2 * rows.rows + 32)),
    rowSums: saved.has('rowSums') ? saved.vector('rowSums', rows.rows) : undefined,
    wear: readWear(saved.record('wear')),
    subspace: saved.has('subspace') ? readSubspace(saved.record('subspace'), rows.rows) : undefined,
  };
}
