import { PCA } from 'online-kpca';
import digitsUrl from '../../examples/digits.csv?url';
import { alternating, circles, cone, drifting } from '../../src/experiments/streams.js';
import type { TableOptions } from '../../src/table/options.js';
import { FeatureScaler } from '../../src/table/scaler.js';
import { openTable } from '../../src/table/table.js';
import type { Opening } from '../protocol.js';
import type { Settings } from '../settings.js';

/** A sample whose second and third eigenvalues stay close, which keeps the hedging in view. */
const CONE_SEED = 6;
const MAX_FILE_ROWS = 20_000;
/** Digits kept from the learner, to be denoised. */
const UNSEEN_DIGITS = 20;

export interface DataSet {
  readonly rows: Float64Array[];
  /** The columns passed through; the first is the label. */
  readonly keptNames: string[];
  readonly kept: string[][];
  readonly unseen?: Float64Array[];
}

async function* chunksOf(blob: Blob): AsyncGenerator<Uint8Array> {
  const reader = blob.stream().getReader();
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) yield chunk.value;
}

async function readTable(
  blob: Blob,
  options: TableOptions,
  standardize: boolean,
): Promise<DataSet> {
  const table = await openTable(chunksOf(blob), options);
  const [raw, kept]: [Float64Array[], string[][]] = [[], []];
  for await (const row of table.rows) {
    raw.push(row.values);
    kept.push(row.kept);
  }
  const scaler = FeatureScaler.fit(table.featureNames, raw, standardize);
  return { rows: raw.map((row) => scaler.apply(row)), keptNames: table.keptNames, kept };
}

export async function readDigits(): Promise<DataSet> {
  const all = await readTable(await (await fetch(digitsUrl)).blob(), { keep: ['digit'] }, false);
  const rows = all.rows.map((row) => row.map((pixel) => pixel / 16));
  return {
    ...all,
    unseen: rows.splice(-UNSEEN_DIGITS),
    rows,
    kept: all.kept.slice(0, rows.length),
  };
}

async function readFile(
  file: File,
  settings: Settings,
  onNotice: (text: string) => void,
): Promise<DataSet> {
  const options = {
    keep: settings.keep
      .split(',')
      .map((name) => name.trim())
      .filter(Boolean),
    header: settings.header ? settings.header === 'yes' : undefined,
    delimiter: settings.delimiter || undefined,
    decimal: settings.decimal || undefined,
    missing: settings.missing,
    rows: MAX_FILE_ROWS,
    onNotice,
  };
  const data = await readTable(file, options as TableOptions, settings.standardize === 'yes');
  if (data.rows.length === MAX_FILE_ROWS)
    onNotice('This page reads the first 20,000 rows. The kpca command has no such limit.');
  return data;
}

/** The seed setting is the learner's alone: the rows are the same for every visitor. */
export async function readData(
  settings: Settings,
  file: File | undefined,
  onNotice: (text: string) => void,
): Promise<DataSet> {
  if (settings.data === 'file' && file) return readFile(file, settings, onNotice);
  if (settings.data === 'digits') return readDigits();
  const streams = {
    circles: circles(500, 0),
    drift: drifting(1000, 4, 0),
    adversary: alternating(201),
  };
  const { rows, labels } =
    streams[settings.data as keyof typeof streams] ?? cone(500, 0.02, CONE_SEED);
  return {
    rows: rows.map((row) => Float64Array.from(row)),
    keptNames: ['label'],
    kept: labels.map((label) => [label]),
  };
}

/** Three coordinates for each row, within the unit cube. */
export async function placeInSpace(
  { rows }: DataSet,
  isCone: boolean,
): Promise<Pick<Opening, 'points' | 'axes'>> {
  const isPlain = isCone || rows[0].length <= 3;
  const placed = isPlain
    ? rows
    : (await (await PCA.fit(rows, { components: 3, backend: 'cpu' })).transform(rows)).toArray();
  const points = Float64Array.from(placed.flatMap((row) => [row[0], row[1] ?? 0, row[2] ?? 0]));
  const reach = points.reduce((most, value) => Math.max(most, Math.abs(value)), 0) || 1;
  const axes = isPlain ? ['x', 'y', 'z'].slice(0, rows[0].length) : ['pc1', 'pc2', 'pc3'];
  return { points: points.map((value) => value / reach), axes };
}
