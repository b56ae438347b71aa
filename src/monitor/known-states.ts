// The normal states that a monitor has seen, kept as rows so that each new baseline can score them.
import { Matrix, pickRows, sliceRows, stackRows } from '../core/matrix.js';
import { dot, range, subtractMean } from '../core/vector.js';
import type { SavedRecord } from '../models/saving/record.js';
import { type Baseline, scoresOf } from './baseline.js';
import { finestScale } from './control-limit.js';
import type { MonitorSettings } from './options.js';
import { circularMeans } from '../watching/rows.js';

/** Runs kept from the warm-up, for good, and the most rows in them. */
const WARMUP_RUNS = 64;
const WARMUP_ROWS = 1024;
/** Runs kept from the rows learned since, one for each refit. */
const LATER_RUNS = 16;
/** In finest scales: a state does not come back exactly as it was. */
const MARGIN = 3;
/**
 * As a share of the highest score, if each score were like the last. Such a stream has shown few
 * peaks for its rows, so the next may well be higher. Independent rows need none.
 */
const HEADROOM = 0.3;

/** The rows are joined and centred, in runs of `smoothing` consecutive ones. */
export interface KnownStates {
  readonly warmup: Matrix;
  readonly later: Matrix;
  /** The share by which a known state may outscore all of these. */
  readonly headroom: number;
  /** A score above this is of no known state. */
  readonly ceiling: number;
}

/** The run that scores highest in each of `count` stretches of `rows`, or as many as there are. */
function highestRuns(rows: Matrix, scores: Float64Array, length: number, count: number): Matrix {
  const means = circularMeans(scores, length);
  const stretches = Math.min(count, Math.floor(rows.rows / length));
  const edge = (stretch: number): number => Math.floor((stretch * rows.rows) / stretches);
  const indices = range(stretches).flatMap((stretch) => {
    let start = edge(stretch);
    for (let i = start; i < edge(stretch + 1); i++) if (means[i] > means[start]) start = i;
    return range(length).map((i) => (start + i) % rows.rows);
  });
  return pickRows(rows, indices);
}

function autocorrelation(values: Float64Array, lag: number): number {
  const offsets = values.slice();
  subtractMean(offsets);
  return dot(offsets.subarray(lag), offsets.subarray(0, -lag)) / (dot(offsets, offsets) || 1);
}

async function withCeiling(
  states: Omit<KnownStates, 'ceiling'>,
  baseline: Baseline,
  smoothing: number,
): Promise<KnownStates> {
  const rows = stackRows(states.warmup, states.later);
  const means = rows.rows > 0 ? circularMeans(await scoresOf(baseline, rows), smoothing) : [];
  const highest = Math.max(0, ...means.filter((_, start) => start % smoothing === 0));
  const margin = states.headroom * highest + MARGIN * finestScale(rows.columns, smoothing);
  return { ...states, ceiling: highest + margin };
}

/** From the normal rows of a warm-up. */
export async function findStates(
  rows: Matrix,
  baseline: Baseline,
  { lags, smoothing }: MonitorSettings,
): Promise<KnownStates> {
  const scores = await scoresOf(baseline, rows);
  const count = Math.min(WARMUP_RUNS, Math.ceil(WARMUP_ROWS / smoothing));
  const states = {
    warmup: highestRuns(rows, scores, smoothing, count),
    later: new Matrix(0, rows.columns),
    headroom: HEADROOM * Math.max(0, autocorrelation(scores, lags + 1)),
  };
  return withCeiling(states, baseline, smoothing);
}

/** After `baseline` has learned `rows`. */
export async function renewStates(
  states: KnownStates,
  rows: Matrix,
  baseline: Baseline,
  { smoothing }: MonitorSettings,
): Promise<KnownStates> {
  const newest = highestRuns(rows, await scoresOf(baseline, rows), smoothing, 1);
  const all = stackRows(states.later, newest);
  const later = sliceRows(all, Math.max(0, all.rows - LATER_RUNS * smoothing));
  return withCeiling({ ...states, later }, baseline, smoothing);
}

/** Format 2 has none, so such a monitor knows the states that it learns from here on. */
export function restoreStates(adaptation: SavedRecord, width: number): KnownStates {
  const none = new Matrix(0, width);
  if (!adaptation.has('known')) return { warmup: none, later: none, headroom: 0, ceiling: 0 };
  const saved = adaptation.record('known');
  return {
    warmup: saved.matrix('warmup', undefined, width),
    later: saved.matrix('later', undefined, width),
    headroom: saved.number('headroom'),
    ceiling: saved.number('ceiling'),
  };
}
