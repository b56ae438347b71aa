// From a file to a sheet and the rows that a model takes. This runs in a worker.
import { InputError, OptionError } from 'online-kpca';
import { sum } from '../../src/core/vector.js';
import { messageOf } from '../../src/core/errors.js';
import type { Matrix } from '../../src/core/matrix.js';
import type { TableRow } from '../../src/table/rows.js';
import { openTable, type Table } from '../../src/table/table.js';
import { countOf } from '../shared/dom.js';
import { chooseFeatures, featureMatrix } from './features.js';
import { type FileReport, type ReadingReply, type Source, splitNames } from './options.js';
import type { Column, Sheet } from './sheet.js';
import { nameControl, tableOptions } from './table-options.js';

/** The page holds the whole table, more than once. */
const MAX_CELLS = 40_000_000;

const categoryNames = ({ coding }: Table): string[] => coding.categories.map(([name]) => name);

export interface DataSet {
  readonly sheet: Sheet;
  /** The features, with gaps filled and columns standardised as asked. */
  readonly rows: Matrix;
}

/**
 * Opens the table with every column that is no feature as a label, and those of categories too. A
 * named column that the file lacks, as a link made for another file may have, is passed over.
 */
async function openWithLabels(source: Source, notices: string[]): Promise<Table> {
  const open = (keep: string[], categories: string[]): Promise<Table> => {
    notices.length = 0;
    const options = {
      ...tableOptions(source, notices),
      keep: [...keep, ...categories],
      categories,
    };
    return openTable(source.file.stream(), options);
  };
  const lists = [source.options.keep, source.options.categories].map(splitNames);
  let absent: string[] = [];
  let table = await open(lists[0], lists[1]).catch(async (error: unknown) => {
    if (!(error instanceof OptionError) || lists.flat().length === 0) throw error;
    const plain = await open([], []);
    const present = new Set(
      [plain.featureNames, plain.keptNames, plain.leftOutNames, categoryNames(plain)].flat(),
    );
    absent = lists.flat().filter((name) => !present.has(name));
    const [keep, categories] = lists.map((list) => list.filter((name) => present.has(name)));
    return open(keep, categories);
  });
  const { keptNames, leftOutNames } = table;
  if (leftOutNames.length > 0 || categoryNames(table).some((name) => !keptNames.includes(name))) {
    const said = notices.splice(0);
    table = await open([...keptNames, ...leftOutNames], categoryNames(table));
    notices.splice(0, Infinity, ...new Set([...said, ...notices]));
  }
  if (absent.length > 0) notices.push(`This file has no column “${absent.join('”, “')}”.`);
  return table;
}

function columnsOf(table: Table, rows: TableRow[], isFeature: boolean[]): Column[] {
  const labels = table.keptNames.map((name, j) => ({
    name,
    values: rows.map(({ kept }) => kept[j] ?? ''),
    isFeature: false,
  }));
  const numbers = table.featureNames.map((name, j) => ({
    name,
    values: new Float64Array(rows.length),
    isFeature: isFeature[j],
  }));
  rows.forEach(({ values }, i) => {
    for (let j = 0; j < values.length; j++) numbers[j].values[i] = values[j];
  });
  // The first label gives the colours, and one that the model does not see tells more.
  const isLast = ({ name }: Column): number => Number(categoryNames(table).includes(name));
  return [...labels.sort((a, b) => isLast(a) - isLast(b)), ...numbers];
}

/** A label that was read as numbers is read again as text, so that it can be saved as it came. */
async function withCells(
  columns: Column[],
  rows: TableRow[],
  source: Source,
  first: Table,
): Promise<Column[]> {
  const keep = columns.flatMap(({ name, values, isFeature }) =>
    isFeature || Array.isArray(values) ? [] : name,
  );
  if (keep.length === 0) return columns;
  const earlier = { features: [], kept: keep };
  const options = {
    ...tableOptions(source, []),
    earlier,
    modelCoding: first.coding,
    rows: undefined,
  };
  const [cells, last] = [new Map<number, string[]>(), Math.max(rows[0].line, rows.at(-1)!.line)];
  for await (const { line, kept } of (await openTable(source.file.stream(), options)).rows)
    if (cells.set(line, kept) && line >= last) break;
  return columns.map((column) => {
    const j = keep.indexOf(column.name);
    return j < 0
      ? column
      : { ...column, cells: rows.map(({ line }) => cells.get(line)?.[j] ?? '') };
  });
}

/** A browser reports each of these as a network error. */
async function causeOf(error: unknown, { file, isFolder }: Source): Promise<string> {
  if (isFolder) return 'It is a folder. Drop one of its files, or give the folder to kpca fit.';
  const hasChanged = await file
    .slice(0, 1)
    .arrayBuffer()
    .then(
      () => false,
      () => true,
    );
  return hasChanged
    ? 'It has changed or moved since it was chosen. Choose it again.'
    : messageOf(error);
}

async function read(source: Source, maxRows: number): Promise<DataSet & { report: FileReport }> {
  const { options } = source;
  const notices: string[] = [];
  let table = await openWithLabels(source, notices);
  const by =
    source.series?.by ?? (table.likelyGroup === undefined ? undefined : [table.likelyGroup]);
  if (by !== source.series?.by)
    table = await openWithLabels({ ...source, series: { ...source.series, by } }, notices);
  const limit = Math.min(maxRows, Math.floor(MAX_CELLS / table.featureNames.length));
  const all: TableRow[] = [];
  for await (const row of table.rows) {
    if (all.length === limit) {
      notices.push(
        `This view reads the first ${countOf(limit, 'row')}. The kpca command reads all.`,
      );
      table.skips.summarize();
      break;
    }
    all.push(row);
  }

  if (all.length === Number(options.rows))
    notices.push(
      `Reading stops after ${countOf(all.length, 'row')}, as ${nameControl('rows')} asks.`,
    );

  const steps = Float64Array.from(
    all.slice(1),
    ({ time }, i) => Math.sign(time! - all[i].time!) || 0,
  );
  if (sum(steps) < -sum(steps.map(Math.abs)) / 2) {
    all.reverse();
    notices.push(
      'The file runs from the newest row to the oldest, and is taken the other way round.',
    );
  }

  const isFeature = chooseFeatures(table.featureNames, all, options, notices);
  const gapsIn = ({ values }: TableRow): number =>
    values.reduce((count, value, j) => count + Number(isFeature[j] && Number.isNaN(value)), 0);
  const rows = options.missing === 'mean' ? all : all.filter((row) => gapsIn(row) === 0);
  const first = options.missing === 'error' && all.find((row) => gapsIn(row) > 0);
  if (first) {
    const name = table.featureNames.find((_, j) => isFeature[j] && Number.isNaN(first.values[j]));
    throw new InputError(
      `${table.place} ${first.line} has a gap in “${name}”. Fill it in, or use ${nameControl('missing', 'skip')} or ${nameControl('missing', 'mean')}.`,
    );
  }
  if (rows.length === 0) {
    throw new InputError(`Every row has a gap. Use ${nameControl('missing', 'mean')}.`);
  }
  const sheet: Sheet = {
    columns: await withCells(columnsOf(table, rows, isFeature), rows, source, table),
    positions: Uint32Array.from(rows, ({ line }) => line),
    unit: table.place === 'Line' ? 'line' : 'row',
    times: table.timeName === undefined ? undefined : Float64Array.from(rows, ({ time }) => time!),
    groups: by?.length ? rows.map(({ group }) => group!) : undefined,
  };
  const report: FileReport = {
    type: 'read',
    rows: rows.length,
    skipped: all.length - rows.length,
    gaps: rows.reduce((total, row) => total + gapsIn(row), 0),
    numberColumns: table.featureNames.map((name, j) => ({ name, isFeature: isFeature[j] })),
    labelNames: splitNames(options.keep).filter((name) => table.keptNames.includes(name)),
    categoryColumns: table.keptNames
      .toSorted()
      .map((name) => ({ name, isTaken: categoryNames(table).includes(name) }))
      .filter(({ name, isTaken }) => isTaken || table.fewValuedNames.includes(name)),
    hasBadRows: table.skips.cause === 'bad',
    notices,
  };
  return { sheet, rows: featureMatrix(sheet, options.standardize === 'yes'), report };
}

/** Reads a file and reports on it. If it cannot be read, that is reported, and nothing returned. */
export async function readSource(
  source: Source,
  maxRows: number,
  reply: (message: ReadingReply) => void,
): Promise<DataSet | undefined> {
  try {
    const { sheet, rows, report } = await read(source, maxRows);
    reply(report);
    return { sheet, rows };
  } catch (error) {
    reply({ type: 'unreadable', message: await causeOf(error, source) });
    return undefined;
  }
}
