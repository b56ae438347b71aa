// A Parquet file as a table. Each leaf of its schema is a column, and a list of numbers is many.
import { type FileMetaData, parquetMetadataAsync, parquetSchema, type SchemaTree } from 'hyparquet';
import { describe, InputError, messageOf } from '../../../core/errors.js';
import { range } from '../../../core/vector.js';
import { listNames } from '../../names.js';
import { commonest } from '../../grid/cells.js';
import {
  NoRowsError,
  doubtAt,
  labelRoles,
  type Reading,
  lineError,
  type RecordBatch,
  type Records,
  requireColumnCount,
  type Role,
  rowsPerBatch,
  SAMPLE_ROWS,
  type SourceRecord,
  withSample,
} from '../../records.js';
import type { RandomAccess } from '../../source/bytes.js';
import { ColumnReader, type List, pagesOf } from './column.js';
import { durationTicks, indexNames } from './notes.js';
import { annotate, cellMaker } from './values.js';

interface Leaf {
  readonly name: string;
  readonly reader: ColumnReader;
  readonly cellOf: (value: unknown) => string | number;
  /** A map's values follow its keys, so their positions mean nothing. */
  readonly isInMap: boolean;
  readonly isDuration: boolean;
  /** The role that its type gives it. */
  readonly role?: Role;
  /** For the values of a Spark vector. The leaf before them has the indices, if it is sparse. */
  readonly isOfSpark: boolean;
}

/** These are of a list whose entries are columns. */
type Column = Leaf & { readonly length?: number; readonly nesting?: string };

const SPARK_VECTOR = 'type,size,indices,values';

const namesOf = ({ name, length }: Column): string[] =>
  length === undefined ? [name] : range(length).map((k) => `${name}.${k}`);

const isMap = ({ element }: SchemaTree): boolean =>
  /^MAP/.test(element.converted_type ?? element.logical_type?.type ?? '');
const isList = ({ element }: SchemaTree): boolean =>
  (element.converted_type ?? element.logical_type?.type) === 'LIST';

function leafPaths(path: SchemaTree[]): SchemaTree[][] {
  const { children } = path.at(-1)!;
  return children.length > 0 ? children.flatMap((child) => leafPaths([...path, child])) : [path];
}

/** As `outer.inner`, without the levels that only make a list: `v.list.element` is `v`. */
function nameOf(path: SchemaTree[]): string {
  const isScaffold = (node: SchemaTree, depth: number): boolean =>
    depth === 0 ||
    isList(path[depth - 1]) ||
    (isMap(path[depth - 1]) && node.children.length > 0) ||
    (depth > 1 && isList(path[depth - 2]) && path[depth - 1].children.length === 1);
  return path
    .filter((node, depth) => !isScaffold(node, depth))
    .map(({ element }) => element.name)
    .join('.');
}

async function openLeaves(file: RandomAccess, metadata: FileMetaData): Promise<Leaf[]> {
  metadata.schema.forEach(annotate);
  const groups = metadata.row_groups.map(({ columns }) => columns.map((chunk) => chunk.meta_data!));
  const needsCodecs = groups
    .flat()
    .some(({ codec }) => codec !== 'UNCOMPRESSED' && codec !== 'SNAPPY');
  const codecs = needsCodecs ? (await import('hyparquet-compressors')).compressors : undefined;
  const ticks = durationTicks(metadata);
  return leafPaths([parquetSchema(metadata)]).map((path, j) => {
    const [{ element }, name] = [path.at(-1)!, nameOf(path)];
    const isInVector = path.some(
      ({ children }) => children.map((child) => child.element.name).join() === SPARK_VECTOR,
    );
    const isOfSpark = isInVector && name.endsWith('values');
    const isText = element.type === 'BYTE_ARRAY' && element.converted_type !== 'DECIMAL';
    const chunks = groups.map((columns) => columns[j]);
    return {
      name,
      reader: new ColumnReader(path, pagesOf(file, path, chunks, codecs)),
      cellOf: cellMaker(element, ticks[j]),
      isInMap: path.some(isMap),
      isDuration: ticks[j] > 0,
      role: isInVector && !isOfSpark ? 'an index or label' : isText ? 'declared text' : undefined,
      isOfSpark,
    };
  });
}

/** A list is a vector if it holds numbers, and mostly has one length. Any other is text. */
function asColumn(leaf: Leaf, first: unknown[]): Column {
  if (!leaf.reader.isList || leaf.isInMap) return leaf;
  const lists = (first as List[]).filter((list) => list.length > 0);
  const length = commonest(lists.map((list) => list.length));
  const usual = lists.filter((list) => list.length === length);
  const isNumber = (value: unknown): boolean =>
    value === null || typeof leaf.cellOf(value) === 'number';
  const isVector = (leaf.isOfSpark || 2 * usual.length > lists.length) && usual[0]?.every(isNumber);
  return isVector ? { ...leaf, length, nesting: usual[0].nesting } : leaf;
}

const isFilled = (value: unknown): boolean =>
  Array.isArray(value) ? value.length > 0 : value !== null && value !== undefined;

/** The first run of a leaf's values that holds any. It uses up the reader. */
async function firstFilled({ reader }: Leaf, rowCount: number): Promise<unknown[]> {
  for (let done = 0; done < rowCount; done += SAMPLE_ROWS) {
    const filled = (await reader.take(Math.min(SAMPLE_ROWS, rowCount - done))).filter(isFilled);
    if (filled.length > 0) return filled;
  }
  return [];
}

/** Why a row's list is not the vector that its column holds. `before` is the leaf before it. */
function faultOf(
  column: Column,
  list: List,
  before: unknown,
  line: number,
): InputError | undefined {
  const { name, length, nesting } = column;
  if (column.isOfSpark && isFilled(before)) {
    const problem = `has a sparse Spark vector in ${describe(name)}. Make it dense with vector_to_array.`;
    return doubtAt(line, problem, 'Row');
  }
  if (list.length === 0 || (list.length === length && list.nesting === nesting)) return undefined;
  const problem =
    list.length === length
      ? `lists of other lengths in ${describe(name)} than the first rows`
      : `${list.length} values in ${describe(name)} where ${length} are expected`;
  return lineError(line, `has ${problem}. Give every row lists of one length.`, 'Row');
}

function toRecord(columns: Column[], values: unknown[][], i: number, line: number): SourceRecord {
  const cells: (string | number)[] = [];
  let faults: SourceRecord['faults'];
  for (let j = 0; j < columns.length; j++) {
    const [{ length = 1, nesting, cellOf, reader }, list] = [columns[j], values[j][i] as List];
    const error = nesting && faultOf(columns[j], list, values[j - 1]?.[i], line);
    if (error) (faults ??= []).push({ columns: range(length).map((k) => cells.length + k), error });
    if (!reader.isList) cells.push(cellOf(list));
    else if (!nesting) cells.push(list.length > 0 ? JSON.stringify(list.map(cellOf)) : '');
    else if (error) cells.push(...range(length).map((k) => (k ? '' : list.map(cellOf).join(' '))));
    else for (let k = 0; k < length; k++) cells.push(cellOf(list[k]));
  }
  return { line, cells, faults };
}

/** `late` is the first values of a column that the first rows leave empty. */
function roleOf({ role, reader, length, cellOf }: Column, late?: unknown[]): Role | undefined {
  if (late?.length === 0) return 'empty';
  if (role === 'an index or label') return role;
  if (reader.isList) return length === undefined ? 'text' : 'feature';
  return role ?? (late && typeof cellOf(late[0]) === 'number' ? 'feature' : undefined);
}

function unreadable(error: unknown): InputError {
  if (error instanceof InputError) return error;
  return new InputError(
    `The Parquet file is cut short, damaged or of an unusual kind (${messageOf(error).slice(0, 200)}). Copy or save it again.`,
  );
}

async function openTable(file: RandomAccess, { onNotice }: Reading): Promise<Records> {
  const metadata = await parquetMetadataAsync({
    byteLength: file.size,
    slice: async (start, end = file.size) => new Uint8Array(await file.read(start, end)).buffer,
  });
  const rowCount = metadata.row_groups.reduce((total, { num_rows }) => total + Number(num_rows), 0);
  if (!(rowCount > 0)) throw new NoRowsError('The Parquet file has no rows. Check the file.');
  const leaves = await openLeaves(file, metadata);
  const take = async (count: number): Promise<unknown[][]> => {
    const values: unknown[][] = [];
    for (const { reader } of leaves) values.push(await reader.take(count));
    return values;
  };
  const valuesInAll = metadata.row_groups
    .flatMap(({ columns }) => columns)
    .reduce((total, chunk) => total + Number(chunk.meta_data!.num_values), 0);
  requireColumnCount(1, valuesInAll / rowCount, 'Row');
  let values = await take(
    Math.min(rowCount, SAMPLE_ROWS, 8 * rowsPerBatch(valuesInAll / rowCount)),
  );
  // A column may start after the rows on which the others are judged.
  const late = new Map<number, unknown[]>();
  const empty = range(leaves.length).filter((j) => !values[j].some(isFilled));
  const scouts = empty.length > 0 ? await openLeaves(file, metadata) : [];
  for (const j of empty) late.set(j, await firstFilled(scouts[j], rowCount));
  const columns = leaves.map((leaf, j) => asColumn(leaf, late.get(j) ?? values[j]));
  const names = columns.flatMap(namesOf);
  requireColumnCount(1, names.length, 'Row');
  const positions = new Map(names.map((name, position) => [name, position]));
  const roles = labelRoles(indexNames(metadata).map((name) => names.indexOf(name as string)));
  const units = new Map<number, string>();
  columns.forEach((column, j) => {
    const role = roleOf(column, late.get(j));
    for (const position of namesOf(column).map((name) => positions.get(name)!)) {
      if (role && !roles.has(position)) roles.set(position, role);
      if (column.isDuration) units.set(position, 's');
    }
  });
  const durations = listNames(leaves.filter((leaf) => leaf.isDuration).map(({ name }) => name));
  if (units.size > 0) onNotice?.(`Durations are read in seconds: ${durations}.`);

  async function* batches(): AsyncGenerator<RecordBatch> {
    try {
      for (let done = 0; ;) {
        yield range(values[0].length).map((i) => toRecord(columns, values, i, done + i + 1));
        done += values[0].length;
        if (done === rowCount) return;
        values = await take(Math.min(rowCount - done, Math.max(16, rowsPerBatch(names.length))));
      }
    } catch (error) {
      throw unreadable(error);
    }
  }
  const sampled = await withSample(batches(), 1);
  return { names, hasHeader: true, ...sampled, place: 'Row', roles, units, rowCount };
}

export function readParquet(file: RandomAccess, reading: Reading): Promise<Records> {
  return openTable(file, reading).catch((error: unknown) => {
    throw unreadable(error);
  });
}
