// Raw rows are checked, surveyed, shifted and scaled on the device. Each function gives undefined
// for rows that single precision cannot be trusted with, or that are not finite: the host takes those.
import load from '../../../shaders/load.wgsl';
import rounding from '../../../shaders/rounding.wgsl';
import survey from '../../../shaders/survey.wgsl';
import { SurveySum } from '../../core/survey.js';
import type { RowMap, Survey } from '../../core/table.js';
import type { CommandQueue, Span } from './command-queue.js';
import { type GpuMatrix, runsOf } from './matrix.js';
import { partFloats } from './product.js';
import { program } from './programs.js';
import { isSplit } from './shaders/formula.js';
import { type Judged, recordVerdict, withVerdict } from './verdict.js';

/** A thread walks a whole row up to thrice, and llvmpipe ends it after 65,535 turns. */
export const MOST_COLUMNS = 2 ** 14;
/** Rows that one thread surveys: enough that little is read back, and within that limit. */
const RUN_ROWS = { least: 1024, most: 4096 };
/** Values of this size, and of its inverse, leave room for sums and for the bits of a remainder. */
const TAME = 1e25;
/** Normalised rows are rounded to floats before the shift, which a larger scale would bring out. */
const LARGEST_SCALE_OF_UNITS = 16;

const SURVEY = program('survey', {}, () => [rounding, survey]);

function isTame(value: number): boolean {
  return value === 0 || (Math.abs(value) < TAME && Math.abs(value) > 1 / TAME);
}

/** Whatever its values. */
export async function surveyMatrix(queue: CommandQueue, source: GpuMatrix): Promise<Survey> {
  const { rows, columns } = source;
  const wanted = Math.min(rows / RUN_ROWS.least, queue.profile.busyThreads / columns);
  const runRows = Math.min(RUN_ROWS.most, Math.ceil(rows / Math.max(1, Math.floor(wanted))));
  const mostRuns =
    Math.min(partFloats(queue) / 5, queue.profile.dispatchWork / 64 / runRows) / columns;
  const sum = new SurveySum(columns);
  const spans = Array.from(
    runsOf(rows, runRows * Math.max(1, Math.floor(mostRuns)), source),
    ([start, end]): Span => {
      const part = source.slice(start, end);
      const runs = Math.ceil(part.rows / runRows);
      const length = 5 * runs * columns;
      const buffer = queue.allocate('a survey', length);
      queue.dispatch({
        program: SURVEY,
        integers: [part.rows, columns, part.offset, part.stride, runRows],
        bindings: [part.band, { buffer }],
        groups: [Math.ceil((runs * columns) / 64)],
        work: 64 * part.rows * columns,
      });
      const take = (floats: Float32Array): void => {
        for (const [top, bottom] of runsOf(part.rows, runRows))
          sum.add(bottom - top, floats.subarray((5 * columns * top) / runRows), columns);
      };
      return { buffer, offset: 0, length, take };
    },
  );
  await queue.read(spans);
  for (const { buffer } of spans) queue.free(buffer);
  return sum.result;
}

export async function surveyRaw(queue: CommandQueue, rows: GpuMatrix): Promise<Survey | undefined> {
  const found = await surveyMatrix(queue, rows);
  const reaches = found.least.map((least, j) => Math.max(-least, found.most[j]));
  return reaches.every(isTame) ? found : undefined;
}

/** The first 12 bits of a number, so that its product with 12 others is exact. */
function leadingBits(value: number): number {
  const step = 2 ** (Math.floor(Math.log2(Math.abs(value) || 1)) - 11);
  return step * Math.trunc(value / step);
}

/** A `Column` of load.wgsl for each, with standardising and shifting joined unless normalising parts them. */
function columnTable({ scaling, normalizes, origin, scale }: RowMap): Float32Array | undefined {
  if (normalizes && scale > LARGEST_SCALE_OF_UNITS) return undefined;
  const table = new Float32Array(8 * origin.length);
  for (let j = 0; j < origin.length; j++) {
    const [mean, deviation] = [scaling?.means[j] ?? 0, scaling?.deviations[j] || 1];
    const shift = mean + (normalizes ? 0 : origin[j] * deviation);
    const factor = (normalizes ? 1 : scale) / deviation;
    if (!(Math.abs(shift) < TAME) || !isTame(factor)) return undefined;
    const [rounded, first] = [Math.fround(factor), leadingBits(Math.fround(factor))];
    const parts = [first, rounded - first, factor - rounded];
    table.set([...parts, normalizes ? origin[j] : 0, shift, shift - Math.fround(shift)], 8 * j);
  }
  return table;
}

/** The table of columns, and the dispatches that load the rows by it. */
function planLoad(
  queue: CommandQueue,
  points: GpuMatrix,
  rows: GpuMatrix,
  map: RowMap,
): [Float32Array, Judged] | undefined {
  const table = columnTable(map);
  if (!table || table.byteLength > queue.bindingLimit) return undefined;
  const formula = points.storage.formula!;
  const constants = {
    NORMALIZES: map.normalizes ?? false,
    IS_SPLIT: isSplit(formula),
    IS_COMPACT: formula.isCompact ?? false,
  };
  const most = Math.min(2 ** 21, Math.ceil(queue.profile.dispatchWork / 32 / rows.columns));
  const record: Judged = (columns, verdict) => {
    for (const [start, end] of runsOf(points.rows, most, points, rows)) {
      const [from, to] = [rows.slice(start, end), points.slice(start)];
      queue.dispatch({
        program: program('load', constants, () => [rounding, load]),
        integers: [from.rows, from.columns, from.offset, to.offset, to.stride],
        floats: [map.scale],
        bindings: [from.band, columns, to.band, verdict],
        groups: [Math.ceil(from.rows / 64)],
        work: 32 * from.rows * from.columns,
      });
    }
  };
  return [table, record];
}

/** See `Workspace.load`. */
export async function loadRaw(...job: Parameters<typeof planLoad>): Promise<number | undefined> {
  const plan = planLoad(...job);
  const square = plan ? await withVerdict(job[0], ...plan) : Infinity;
  // From here on a value may have been clamped, and the length would be too short.
  return square < TAME ? Math.sqrt(square) : undefined;
}

/** See `Workspace.loadChecked`. Says whether the device could do it. */
export function loadUnread(...job: Parameters<typeof planLoad>): boolean {
  const [[queue], plan] = [job, planLoad(...job)];
  if (plan) queue.free(recordVerdict(queue, ...plan));
  return plan !== undefined;
}
