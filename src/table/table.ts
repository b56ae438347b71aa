// Bytes to rows of numbers. The command line and the demo both read through this.
import { describeBytes, InputError } from '../core/errors.js';
import { withLateRows } from './columns/late.js';
import { fewValued, planColumns } from './columns/plan.js';
import { likelyGroupColumn } from './columns/series.js';
import { readRecords } from './formats/index.js';
import { type Coding, MAX_COLUMNS, MAX_HELD_BYTES, type TableOptions } from './options.js';
import type { Place, Reading, Records } from './records.js';
import { readRows, type TableRow } from './rows.js';
import { Skips } from './skips.js';
import type { ByteSource } from './source/bytes.js';
import { Source } from './source/source.js';

/** With more of its entries filled than this, or fewer columns, a table is quicker to fit as dense. */
const SPARSE = { density: 0.1, columns: 256 };

/** An open table. Read either `rows` or `batches`, once. An error comes after the rows above it. */
export interface Table {
  readonly featureNames: string[];
  /** The columns that are passed through as text. */
  readonly keptNames: string[];
  /** The columns that are neither features nor kept. */
  readonly leftOutNames: string[];
  /** The kept columns that would pass as categories. */
  readonly fewValuedNames: string[];
  readonly coding: Coding;
  /** Whether the rows come with `indices`. */
  readonly isSparse: boolean;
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

function staysSparse({ sparse, rowCount = 0 }: Records, width: number, reading: Reading): boolean {
  if (!sparse) return false;
  const isTooLarge =
    width > MAX_COLUMNS || (reading.isHeldWhole && 8 * rowCount * width > MAX_HELD_BYTES);
  if (reading.takesSparse)
    return isTooLarge || (sparse.density <= SPARSE.density && width >= SPARSE.columns);
  if (!isTooLarge) return false;
  throw new InputError(
    `These sparse rows of ${width.toLocaleString('en')} columns are past the limit of ${width > MAX_COLUMNS ? `${MAX_COLUMNS.toLocaleString('en')} columns` : describeBytes(MAX_HELD_BYTES)} for dense ones. Only kpca fit and apply keep them sparse, with a kernel such as linear and no standardising.`,
  );
}

async function* oneByOne(batches: AsyncIterable<TableRow[]>): AsyncGenerator<TableRow> {
  for await (const batch of batches) yield* batch;
}

/**
 * Opens a table in any format of formats/, which may be gzipped or zipped.
 *
 * @example
 * const table = await openTable(file.stream(), { fileName: file.name, keep: ['label'] });
 * for await (const { line, values, kept } of table.rows) console.log(line, values, kept);
 */
export async function openTable(source: ByteSource, options: TableOptions = {}): Promise<Table> {
  const skips = new Skips(options);
  const reading = {
    ...options,
    nameSetting: options.nameSetting ?? ((setting: string) => setting),
    skips,
  };
  const unplanned = await readRecords(await Source.open(source, reading), reading);
  const { records, plan } = await planColumns(await withLateRows(unplanned, reading), reading);
  const isSparse = staysSparse(records, plan.features.length, reading);
  const batches = readRows(records, plan, reading, isSparse);
  const byName = <T>(entries: ReadonlyMap<number, T>): [string, T][] =>
    [...entries].map(([column, value]) => [plan.names[column], value]);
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
    fewValuedNames: fewValued(records, plan.kept).map((column) => plan.names[column]),
    coding: {
      categories: byName(plan.categories),
      units: byName(new Map([...(records.units ?? []), ...plan.units])),
      labels: records.labels,
    },
    isSparse,
    place: records.place,
    rowCount: records.rowCount,
    rows: oneByOne(batches),
    batches,
    skips,
  };
}
