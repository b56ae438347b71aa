import type { Matrix } from '../../../../core/matrix.js';
import { packedLength } from '../../../../linalg/eigensolver.js';
import type { Subspace } from '../../../../spectrum/tracking.js';
import { type UpdateLog, updatesBetweenSolves } from '../../../../spectrum/updating.js';
import { damaged } from '../../../saving/container.js';
import type { SavedRecord } from '../../../saving/record.js';
import type { Staleness } from './staleness.js';

/** All of this follows from the rows, up to rounding. It is saved so that no bit changes. */
export interface ExactCache {
  readonly origin: Float64Array;
  readonly reach: number;
  readonly capacity: number;
  readonly rowSums?: Float64Array;
  /** Saved under this name. */
  readonly wear: Staleness;
  readonly subspace?: Subspace;
  readonly replacements?: UpdateLog;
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

function readStaleness(saved: SavedRecord): Staleness {
  return {
    replaced: saved.count('replaced'),
    firstShare: saved.number('firstShare'),
    largestEntrySize: saved.number('largestEntrySize'),
  };
}

function readUpdateLog(saved: SavedRecord, size: number): UpdateLog {
  const largestDiagonal = saved.has('largestDiagonal')
    ? saved.number('largestDiagonal')
    : undefined;
  const rank = largestDiagonal === undefined ? size : size - 1;
  const changes = saved.matrix('changes', undefined, 2 * rank);
  if (changes.rows >= updatesBetweenSolves(size)) throw damaged('it logs too many updates');
  const triangle = saved.vector('triangle', packedLength(size));
  return { triangle, largestDiagonal, changes, outcome: saved.vector('outcome', rank) };
}

export function readExactCache(saved: SavedRecord, rows: Matrix, limit: number): ExactCache {
  return {
    origin: saved.vector('origin', rows.columns),
    reach: saved.number('reach'),
    capacity: saved.count('capacity', rows.rows, Math.min(limit, 2 * rows.rows + 32)),
    rowSums: saved.has('rowSums') ? saved.vector('rowSums', rows.rows) : undefined,
    wear: readStaleness(saved.record('wear')),
    subspace: saved.has('subspace') ? readSubspace(saved.record('subspace'), rows.rows) : undefined,
    replacements: saved.has('replacements')
      ? readUpdateLog(saved.record('replacements'), rows.rows)
      : undefined,
  };
}
