// What a learner past its budget holds, and how it is saved.
//
// Let K be the products of the dictionary's rows in feature space, taken about the anchor when
// centring, and let G = K + ridge·I. The ridge gives each row a small dimension of its own, in which
// the rounding of all products fits. After every merge:
//
// 1. The dictionary's factor L has L·Lᵀ = G, but that a larger row may have a larger ridge.
// 2. The sketch's directions are orthogonal under G, and their squared lengths are its `values`,
//    from the largest down. Its `meanProducts` are products under G too.
// 3. The values add up to no more than `trace`.
//
// A new row has no part in those small dimensions, so its projection is never longer than the row.
// docs/algorithm.md has the error analysis, and test/shapes/invariants.js checks all three.
import { asRow, type Matrix, sliceRows, stackRows } from '../../../core/matrix.js';
import { packedLength } from '../../../linalg/eigensolver.js';
import { damaged } from '../../saving/container.js';
import type { SavedRecord } from '../../saving/record.js';

/** The scatter of all rows up to the last merge, as a few directions in the dictionary's span. */
export interface Sketch {
  /** Each eigenvector times the root of its eigenvalue, and then the mean, as coefficients of rows. */
  readonly vectors: Matrix;
  readonly values: Float64Array;
  /** The product of the mean with each of `vectors`, itself included. */
  readonly meanProducts: Float64Array;
}

/** The state after a merge. */
export interface BudgetedState {
  /** The dictionary, oldest first. With centring, row 0 is the anchor. */
  readonly rows: Matrix;
  readonly sketch: Sketch;
  /** The trial at which each row after the anchor came in. */
  readonly admitted: Float64Array;
  readonly trials: number;
  /** Of the scatter of all rows. */
  readonly trace: number;
  readonly largestNorm: number;
  /** The ridge under which the sketch is measured. */
  readonly ridge: number;
  /** The trial at which the dictionary was last factored afresh, and the merges since. */
  readonly factoredAt: number;
  readonly merges: number;
  /** Row by row: the block's rows from an earlier release. They are added as it added them, so that its answer stands. */
  readonly inheritedRows: number;
}

/** In batches: sums over the rows since the last merge. backlog.ts has the method. */
export interface Backlog {
  /** Of the products of each row's probes with each other, and with its products with the dictionary's rows. */
  readonly probes: Matrix;
  readonly moments: Matrix;
  /** Of their squared distances from the sketch's mean. */
  readonly squaredNorms: number;
  readonly largestNorm: number;
  /** How much speaks for a merge, of which 1 is enough. */
  readonly evidence: number;
}

/** All of this follows from the rows, up to rounding. It is saved so that no bit changes. */
export interface BudgetedCache {
  readonly origin: Float64Array;
  readonly reach: number;
  /** The lower triangle of L, row after row. */
  readonly factor: Float64Array;
}

export interface SavedBudgetedState {
  readonly state: BudgetedState;
  readonly backlog?: Backlog;
  /** Row by row: the rows since the last merge. */
  readonly pending?: Matrix;
  readonly cache?: BudgetedCache;
}

/** Merges between two fresh factorisations, by which their rounding is still far below the ridge. */
export const REFACTOR_PERIOD = 16;

export function sketchSize(components: number, dictionarySize: number): number {
  return Math.min(dictionarySize, 4 * components + 32);
}

/** Row by row: the most rows between two merges. */
export function blockRows(budget: number): number {
  if (budget >= 256) return budget >= 1024 ? 1024 : 512;
  return 64 * Math.max(1, Math.floor(budget / 64));
}

function readSketch(saved: SavedRecord, size: number): Sketch {
  const values = saved.vector('values');
  const directions = saved.matrix('directions', values.length, size);
  const vectors = stackRows(directions, asRow(saved.vector('mean', size)));
  // Version 1 has none, and no cache that serves, so they are measured before they are used.
  const meanProducts =
    saved.version > 1 ? saved.vector('meanProducts', vectors.rows) : new Float64Array(vectors.rows);
  return { vectors, values, meanProducts };
}

function readBacklog(saved: SavedRecord, { values, vectors }: Sketch): Backlog {
  const moments = saved.matrix('moments', undefined, vectors.columns);
  const probes = saved.matrix('probes', moments.rows, moments.rows);
  if (!(probes.data[0] >= 0) || probes.rows > values.length + 1)
    throw damaged('its backlog does not match its sketch');
  const [squaredNorms, largestNorm, evidence] = ['squaredNorms', 'largestNorm', 'evidence'].map(
    (name) => saved.number(name),
  );
  return { probes, moments, squaredNorms, largestNorm, evidence };
}

export function readBudgetedState(
  saved: SavedRecord,
  center: boolean,
  budget: number,
): SavedBudgetedState {
  const rows = saved.matrix('rows', budget);
  const size = budget - Number(center);
  const pending = saved.has('pending')
    ? saved.matrix('pending', undefined, rows.columns)
    : undefined;
  const held = pending?.rows ?? 0;
  const state = {
    rows,
    sketch: readSketch(saved.record('sketch'), size),
    admitted: saved.vector('admitted', size),
    trials: saved.count('trials', budget),
    trace: saved.number('trace'),
    largestNorm: saved.number('largestNorm'),
    ridge: saved.number('ridge'),
    factoredAt: saved.count('factoredAt'),
    merges: saved.version > 3 ? saved.count('merges') : 0,
    inheritedRows: saved.has('inheritedRows') ? saved.count('inheritedRows', 0, held) : held,
  };
  if (held >= blockRows(budget)) throw damaged('its block has too many rows');
  const backlog = saved.has('backlog')
    ? readBacklog(saved.record('backlog'), state.sketch)
    : undefined;
  if (saved.version < 3 || !saved.has('cache')) return { state, backlog, pending };
  const cache = saved.record('cache');
  const frame = { origin: cache.vector('origin', rows.columns), reach: cache.number('reach') };
  return {
    state,
    backlog,
    pending,
    cache: { ...frame, factor: cache.vector('factor', packedLength(size)) },
  };
}

export function writeBudgetedState({ state, ...others }: SavedBudgetedState): object {
  const { vectors, values, meanProducts } = state.sketch;
  const [directions, mean] = [sliceRows(vectors, 0, values.length), vectors.row(values.length)];
  return { ...state, sketch: { directions, values, mean, meanProducts }, ...others };
}
