import type { Format } from '../format.js';

export const parquet: Format = {
  // A header of text may start with PAR1 too, whereas a file's first page starts with this field.
  matches: (source) => source.bytes.startsWith('PAR1\x15'),
  read: async (source, reading) =>
    (await import('./table.js')).readParquet(await source.whole(), reading),
};
