import { readFileSync } from 'node:fs';
import { accessBlob } from '../../src/table/source/bytes.js';
import { nameFlag } from '../../src/cli/settings.js';
import { openTable } from '../../src/table/table.js';
import { collect } from '../support/checks.js';

export const sampleFile = (name) =>
  readFileSync(new URL(`fixtures/files/${name}`, import.meta.url));

/** A sample as a file on disk is read, of which any part can be had. */
export function readSample(name, options) {
  const bytes = sampleFile(name);
  return read(bytes, { fileName: name, file: accessBlob(new Blob([bytes])), ...options });
}

/** A whole table, read in chunks of so many bytes, with its settings named as flags. */
export async function read(source, options = {}, chunkBytes = 1 << 16) {
  const bytes = Buffer.from(source);
  const chunks = [];
  for (let at = 0; at < bytes.length; at += chunkBytes) {
    chunks.push(bytes.subarray(at, at + chunkBytes));
  }
  const notices = [];
  const onNotice = (notice) => notices.push(notice);
  const table = await openTable(chunks, { nameSetting: nameFlag, onNotice, ...options });
  const rows = await collect(table.rows);
  return {
    ...table,
    notices,
    said: notices.join('\n'),
    lines: rows.map((row) => row.line),
    values: rows.map((row) => [...row.values]),
    kept: rows.map((row) => row.kept),
    /** The values as "1 2; 3 4". */
    text: rows.map((row) => row.values.join(' ')).join('; '),
  };
}
