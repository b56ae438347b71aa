// The data sets that come with the page.
import digitsUrl from '../../examples/digits.csv?url';
import type { LabelledRows } from '../../src/experiments/streams.js';
import { FULL_INK } from '../shared/digit.js';
import { featureMatrix } from './features.js';
import { READING_DEFAULTS, type ReadingOptions } from './options.js';
import { type DataSet, readSource } from './read.js';
import type { Sheet } from './sheet.js';

export async function readExample(url: string, options: ReadingOptions): Promise<DataSet> {
  const file = new File([await (await fetch(url)).blob()], 'example');
  const data = await readSource({ file, options }, Infinity, () => undefined);
  if (!data) throw new Error('The example could not be fetched. Reload the page.');
  return data;
}

/** The model's rows hold the pixels scaled to between 0 and 1. */
export async function readDigits(): Promise<DataSet> {
  const options = { ...READING_DEFAULTS, keep: 'digit', standardize: 'no' };
  const { sheet, rows } = await readExample(digitsUrl, options);
  rows.data.set(rows.data.map((pixel) => pixel / FULL_INK));
  return {
    sheet: { ...sheet, positions: sheet.positions.map((_, i) => i + 1), unit: 'row' },
    rows,
  };
}

export function fromStream({ rows, labels }: LabelledRows, labelName: string): DataSet {
  const features = rows[0].map((_, j) => ({
    name: `x${j + 1}`,
    values: Float64Array.from(rows, (row) => row[j]),
    isFeature: true,
  }));
  const sheet: Sheet = {
    columns: [{ name: labelName, values: labels, isFeature: false }, ...features],
    positions: Uint32Array.from(rows, (_, i) => i + 1),
    unit: 'row',
  };
  return { sheet, rows: featureMatrix(sheet, false) };
}
