import { createReadStream, fstatSync, openSync, readSync } from 'node:fs';
import { Socket } from 'node:net';
import type { Readable } from 'node:stream';
import { InputError } from '../index.js';
import { Lookahead } from '../table/source/lookahead.js';
import { listNames } from '../table/names.js';
import type { TableOptions } from '../table/options.js';
import type { RandomAccess } from '../table/source/bytes.js';
import type { TableRow } from '../table/rows.js';
import { openTable, type Table } from '../table/table.js';
import { inspect, onPath } from './files.js';
import { nameFlag } from './settings.js';
import { notice, plural, showShare } from './terminal.js';

/** A pipe that never pauses is still answered this often. */
const GATHERING_MS = 20;

let lastTaken = '';
const sources = new Set<{ destroy(): void }>();

/**
 * `whole` is read before any answer, and so is a `part`, whose columns are not named again. `rows` is
 * answered as it comes, and `survey` says nothing.
 */
type Purpose = 'whole' | 'part' | 'rows' | 'survey';

export interface Input extends Table {
  /** A pipe or a terminal, which cannot be read a second time. */
  readonly isLive: boolean;
  /** Whether a last line was left unread, since it may be half written. */
  hasUnfinishedLine(): boolean;
  /** The rows in slices of `size`. A live input gives a shorter slice rather than wait. */
  slices(size: number): AsyncGenerator<TableRow[]>;
  /** Shows how many rows are done, and what share of the input that is if its size is known. */
  showDone(rows: number): void;
  close(): void;
}

/** What a stream needs of its input, which need not be a table. */
export type RowInput = Pick<
  Input,
  | 'featureNames'
  | 'keptNames'
  | 'timeName'
  | 'likelyGroup'
  | 'coding'
  | 'place'
  | 'skips'
  | 'hasUnfinishedLine'
  | 'slices'
  | 'showDone'
  | 'isLive'
>;

function accessFile(descriptor: number, size: number): RandomAccess {
  async function read(start: number, end: number): Promise<Uint8Array> {
    const bytes = new Uint8Array(start >= 0 ? Math.max(0, Math.min(end, size) - start) : 0);
    return bytes.length > 0
      ? bytes.subarray(0, readSync(descriptor, bytes, 0, bytes.length, start))
      : bytes;
  }
  return { size, read };
}

function openSource(path: string): { source: Readable; size?: number; file?: RandomAccess } {
  const descriptor =
    path === '-' ? 0 : onPath('read', path, () => (inspect(path), openSync(path, 'r')));
  const stats = fstatSync(descriptor);
  const size = stats.isFile() ? stats.size : undefined;
  if (path === '-') return { source: process.stdin, size };
  // A file stream waiting on a named pipe cannot be cancelled, and would outlast Ctrl-C.
  if (stats.isFIFO()) return { source: new Socket({ fd: descriptor, writable: false }) };
  const file = size ? accessFile(descriptor, size) : undefined;
  return { source: createReadStream('', { fd: descriptor, autoClose: !file }), size, file };
}

async function* regroup(
  source: AsyncIterable<TableRow[]>,
  size: number,
  isLive: boolean,
): AsyncGenerator<TableRow[]> {
  const batches = new Lookahead(source);
  let held: TableRow[] = [];
  let deadline = 0;
  try {
    for (;;) {
      const isHurried = isLive && held.length > 0;
      if (!isHurried) deadline = 0;
      else deadline ||= performance.now() + GATHERING_MS;
      const isLate = isHurried && performance.now() > deadline;
      const batch = isLate ? undefined : await batches.next(isHurried ? 0 : Infinity);
      if (batch) held = held.concat(batch);
      else if (held.length > 0) yield held.splice(0);
      else return;
      while (held.length >= size) yield held.splice(0, size);
    }
  } catch (error) {
    if (held.length > 0) yield held;
    throw error;
  }
}

function noteColumns({ featureNames, leftOutNames }: Table): void {
  const taken = `Taking ${plural(featureNames.length, 'feature')}: ${listNames(featureNames)}.`;
  if (taken !== lastTaken) notice((lastTaken = taken));
  if (leftOutNames.length > 0) notice(`Left out: ${listNames(leftOutNames)}.`);
}

export async function openInput(
  path: string,
  options: TableOptions & { readonly mayGrow?: boolean },
  purpose: Purpose,
): Promise<Input> {
  const { source, size, file } = openSource(path);
  closeWithInputs(source);
  const close = (): void => void sources.delete(source.destroy());
  const isLive = size === undefined;
  const read = { bytes: 0, lines: 0, isUnfinished: false };
  const onUnfinishedLine = (line: number): void => {
    read.isUnfinished = true;
    notice(`Line ${line} has no newline yet, so --continue waits for the rest of it.`);
  };
  async function* chunks(): AsyncGenerator<Uint8Array> {
    for await (const chunk of source as AsyncIterable<Uint8Array>) {
      read.bytes += chunk.length;
      if (purpose !== 'rows' && size) showShare('reading', read.bytes / size);
      yield chunk;
    }
  }
  const table = await openTable(chunks(), {
    ...options,
    fileName: path,
    file,
    isHeldWhole: purpose === 'whole' || purpose === 'part',
    isLive: isLive && purpose === 'rows',
    defersSummary: purpose === 'rows',
    nameSetting: nameFlag,
    onLines: (count) => (read.lines = count),
    onUnfinishedLine: options.mayGrow ? onUnfinishedLine : undefined,
    onNotice: purpose === 'survey' ? undefined : (options.onNotice ?? notice),
  }).catch((error: unknown) => {
    close();
    throw error;
  });
  if (purpose === 'whole' || purpose === 'rows') noteColumns(table);

  const showDone = (rows: number): void => {
    // Reading runs ahead of the answers, so the rows in all are estimated from the lines so far.
    const estimate =
      table.rowCount ?? (size && read.lines ? (read.lines * size) / read.bytes : Infinity);
    const total = Math.min(estimate, options.rows ?? Infinity);
    showShare('rows', total < Infinity ? rows / total : undefined, rows);
  };
  return {
    ...table,
    isLive,
    showDone,
    close,
    hasUnfinishedLine: () => read.isUnfinished,
    slices: (count) => regroup(table.batches, count, isLive),
  };
}

export function closeWithInputs(source: { destroy(): void }): void {
  sources.add(source);
}

/** An input that is still open, such as `tail -f`, would keep the process waiting. */
export function closeInputs(): void {
  for (const source of sources) source.destroy();
}

export function requireColumnsFit(
  table: Pick<Table, 'featureNames'>,
  expected: number | undefined,
): void {
  if (expected === undefined || table.featureNames.length === expected) return;
  throw new InputError(
    `The model takes ${expected} columns, and the input has ${table.featureNames.length}. Choose them with --columns.`,
  );
}
