// Bytes to rows of numbers. The command line and the demo both read through this.
import { InputError, OptionError } from '../core/errors.js';
import { ByteReader, type ByteSource } from './source/bytes.js';
import { planColumns } from './columns/plan.js';
import { namePlainly, type TableOptions } from './options.js';
import type { Place, Reading, Records } from './records.js';
import { readRows, type TableRow } from './rows.js';
import { likelyGroupColumn } from './columns/series.js';
import { Skips } from './skips.js';
import { readText } from './source/text.js';

const SIGNATURES = {
  gzip: [0x1f, 0x8b],
  npy: [0x93, 0x4e, 0x55, 0x4d, 0x50, 0x59],
  zip: [0x50, 0x4b, 3, 4],
};

/** An open table. Read either `rows` or `batches`, once. An error comes after the rows above it. */
export interface Table {
  readonly featureNames: string[];
  /** The columns that are passed through as text. */
  readonly keptNames: string[];
  /** The columns that are neither features nor kept. */
  readonly leftOutNames: string[];
  /** The column of times, if they are read. */
  readonly timeName?: string;
  /** A kept column that seems to tell several series apart, if times were asked for and groups were not. */
  readonly likelyGroup?: string;
  /** What a row's `line` counts: lines of text, or rows of a sheet or array. */
  readonly place: Place;
  /** The rows there are at most, where the format tells. */
  readonly rowCount?: number;
  readonly rows: AsyncIterable<TableRow>;
  /** The rows as they arrive. A batch is never empty, and never waits for more. */
  readonly batches: AsyncIterable<TableRow[]>;
  readonly skips: Skips;
}

/** The readers of binary formats are loaded only when a file needs them. */
async function readRecords(source: ByteSource, reading: Reading): Promise<Records> {
  let bytes = new ByteReader(source);
  if (await bytes.startsWith(SIGNATURES.gzip)) {
    bytes = new ByteReader((await import('./source/gzip.js')).gunzip(bytes));
  }
  if (await bytes.startsWith(SIGNATURES.zip)) {
    if (!/\.npz$/i.test(reading.fileName ?? '')) {
      return (await import('./formats/xlsx.js')).readXlsx(bytes, reading);
    }
    throw new InputError('An .npz file holds several arrays. Unzip it, and pass one .npy file.');
  }
  if (reading.sheet !== undefined) {
    const setting = reading.nameSetting('sheet');
    throw new OptionError(`The input is no workbook, so it has no sheets. Leave out ${setting}.`);
  }
  if (!(await bytes.startsWith(SIGNATURES.npy))) return readText(bytes, reading);
  return (await import('./formats/npy.js')).readNpy(bytes, reading);
}

async function* oneByOne(batches: AsyncIterable<TableRow[]>): AsyncGenerator<TableRow> {
  for await (const batch of batches) yield* batch;
}

/**
 * Opens delimited text, JSON, JSON Lines, LIBSVM, .npy or .xlsx, any of which may be gzipped.
 *
 * @example
 * const table = await openTable(file.stream(), { fileName: file.name, keep: ['label'] });
 * for await (const { line, values, kept } of table.rows) console.log(line, values, kept);
 */
export async function openTable(source: ByteSource, options: TableOptions = {}): Promise<Table> {
  const skips = new Skips(options);
  const reading = { ...options, nameSetting: options.nameSetting ?? namePlainly, skips };
  const records = await readRecords(source, reading);
  const plan = planColumns(records, reading);
  const batches = readRows(records, plan, reading);
  const looksForGroup = reading.time !== undefined && plan.groups.length === 0;
  const group = looksForGroup
    ? likelyGroupColumn(records, plan.names, plan.kept, plan.times)
    : undefined;
  return {
    timeName: plan.names[plan.times[0]],
    likelyGroup: plan.names[group ?? -1],
    featureNames: plan.features.map(({ name }) => name),
    keptNames: plan.kept.map((column) => plan.names[column]),
    leftOutNames: plan.leftOut.map((column) => plan.names[column]),
    place: records.place,
    rowCount: records.rowCount,
    rows: oneByOne(batches),
    batches,
    skips,
  };
}
