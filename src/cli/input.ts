import { createReadStream, fstatSync, openSync } from 'node:fs';
import { Socket } from 'node:net';
import type { Readable } from 'node:stream';
import { InputError, NumericalError } from '../index.js';
import type { TableOptions } from '../table/options.js';
import { openTable, type Table } from '../table/table.js';
import { inspect, onPath } from './files.js';
import { nameFlag } from './settings.js';
import { notice } from './terminal.js';

let source: Readable | undefined;

/** With `followsPipe`, a pipe's first rows are answered without waiting for more. */
export function openInput(
  path: string,
  options: TableOptions,
  followsPipe: boolean,
): Promise<Table> {
  const descriptor =
    path === '-' ? 0 : onPath('read', path, () => (inspect(path), openSync(path, 'r')));
  const stats = fstatSync(descriptor);
  // A file stream waiting on a named pipe cannot be cancelled, and would outlast Ctrl-C.
  if (path === '-') source = process.stdin;
  else if (stats.isFIFO()) source = new Socket({ fd: descriptor, writable: false });
  else source = createReadStream('', { fd: descriptor });
  return openTable(source, {
    ...options,
    isLive: followsPipe && !stats.isFile(),
    fileName: path,
    nameSetting: nameFlag,
    onNotice: notice,
  });
}

/** An input that is still open, such as `tail -f`, would keep the process waiting. */
export function closeInput(): void {
  source?.destroy();
}

export function requireColumnsFit(table: Table, expected: number | undefined): void {
  if (expected === undefined || table.featureNames.length === expected) return;
  throw new InputError(
    `The model takes ${expected} columns, and the input has ${table.featureNames.length}. Choose them with --columns.`,
  );
}

/** Adds the line to an error that the library raised for one row. */
export function atLine(line: number, error: unknown): unknown {
  if (!(error instanceof NumericalError)) return error;
  return new NumericalError(`Line ${line}: ${error.message}`);
}
