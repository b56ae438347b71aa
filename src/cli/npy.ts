// Results as a NumPy array of doubles, a row at a time.

/** Long enough for any shape, so that the header can be written again as rows are added. */
export const NPY_HEADER_BYTES = 128;
const MAGIC = '\x93NUMPY\x01\x00';

export function npyHeader(rows: number, columns: number): Uint8Array {
  const length = NPY_HEADER_BYTES - MAGIC.length - 2;
  const fields = `{'descr': '<f8', 'fortran_order': False, 'shape': (${rows}, ${columns}), }`;
  return Buffer.from(
    `${MAGIC}${String.fromCharCode(length, 0)}${fields.padEnd(length - 1)}\n`,
    'latin1',
  );
}

export function npyRows(rows: readonly (readonly unknown[])[], firstColumn: number): Uint8Array {
  return new Uint8Array(Float64Array.from(rows.flatMap((row) => row.slice(firstColumn))).buffer);
}
