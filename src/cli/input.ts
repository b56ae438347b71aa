import { createReadStream, fstatSync, openSync } from 'node:fs';
import { InputError, NumericalError } from '../index.js';
import type { TableOptions } from '../table/options.js';
import { openTable, type Table } from '../table/table.js';
import { inspect, onPath } from './files.js';
import { notice } from './terminal.js';

/** With `followsPipe`, a pipe's first rows are answered without waiting for more. */
export function openInput(
  path: string,
  options: TableOptions,
  followsPipe: boolean,
): Promise<Table> {
  const descriptor =
    path === '-' ? 0 : onPath('read', path, () => (inspect(path), openSync(path, 'r')));
  const chunks = path === '-' ? process.stdin : createReadStream('', { fd: descriptor });
  const isLive = followsPipe && !fstatSync(descriptor).isFile();
  return openTable(chunks, { ...options, isLive, onNotice: notice });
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
