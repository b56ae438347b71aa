import { nameFlag } from '../../src/cli/settings.js';
import { openTable } from '../../src/table/table.js';
import { collect } from '../support/checks.js';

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
