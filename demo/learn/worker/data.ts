import { PCA } from 'online-kpca';
import { alternating, circles, cone, drifting } from '../../../src/experiments/streams.js';
import type { ReadingReply, Source } from '../../reading/options.js';
import { type DataSet, readSource } from '../../reading/read.js';
import { fromStream, readDigits } from '../../reading/samples.js';
import type { Sheet } from '../../reading/sheet.js';
import type { Opening } from '../protocol.js';

/** A sample whose second and third eigenvalues stay close, which keeps the hedging in view. */
const CONE_SEED = 6;
const MAX_FILE_ROWS = 20_000;
/** Digits kept from the learner, to be denoised. */
const UNSEEN_DIGITS = 20;

export interface Stream {
  readonly sheet: Sheet;
  readonly matrix: DataSet['rows'];
  /** Views of the matrix's rows. */
  readonly rows: Float64Array[];
  readonly unseen?: Float64Array[];
}

/** The seed setting is the learner's alone: the rows are the same for every visitor. */
function readSample(name: string): DataSet | Promise<DataSet> {
  if (name === 'digits') return readDigits();
  if (name === 'circles') return fromStream(circles(500, 0), 'ring');
  if (name === 'drift') return fromStream(drifting(1000, 4, 0), 'phase');
  if (name === 'adversary') return fromStream(alternating(201), 'direction');
  return fromStream(cone(500, 0.02, CONE_SEED), 'angle around the cone');
}

/** Gives nothing for a file that cannot be read, which `reply` has then been told. */
export async function readStream(
  name: string,
  source: Source | undefined,
  reply: (message: ReadingReply) => void,
): Promise<Stream | undefined> {
  const data = await (name === 'file' && source
    ? readSource(source, MAX_FILE_ROWS, reply)
    : readSample(name));
  if (!data) return undefined;
  const rows = Array.from(data.sheet.positions, (_, i) => data.rows.row(i));
  const unseen = name === 'digits' ? rows.splice(-UNSEEN_DIGITS) : undefined;
  return { sheet: data.sheet, matrix: data.rows, rows, unseen };
}

/** Three coordinates for each row, within the unit cube. */
export async function placeInSpace(
  { rows }: Stream,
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
