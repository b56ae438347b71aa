// From the reading options to the table reader's, and from its advice back to their controls.
import { OptionError } from 'online-kpca';
import type { Setting, SettingNamer, TableOptions } from '../../src/table/options.js';
import { accessBlob } from '../../src/table/source/bytes.js';
import { type Source, splitNames } from './options.js';

/** As on the page. */
const LABELS: Partial<Record<Setting, string>> = {
  columns: 'Feature columns',
  keep: 'Label columns',
  missing: 'Rows with gaps',
  badRows: 'Unreadable rows',
  header: 'Header line',
  decimal: 'Decimal mark',
  delimiter: 'Separator',
  skipLines: 'Lines to skip',
  rows: 'Rows to read',
  encoding: 'Encoding',
  sheet: 'Excel sheet',
  array: 'NumPy array',
  categories: 'Category columns',
  time: 'Time column',
  timeZone: 'Time zone',
  dateOrder: 'Date order',
  by: 'Group by',
};
const CHOICES: Record<string, string | undefined> = {
  true: 'yes',
  false: 'no',
  mean: 'fill in the mean',
  '.': 'point',
  ',': 'comma',
  ';': 'semicolon',
};

export const nameControl: SettingNamer = (setting, value) =>
  `“${LABELS[setting]}${value === undefined ? '' : `: ${CHOICES[String(value)] ?? value}`}”`;

function countIn({ options }: Source, setting: 'skipLines' | 'rows'): number | undefined {
  const text = options[setting].trim();
  if (/^\d*$/.test(text)) return Number(text) || undefined;
  throw new OptionError(`${nameControl(setting)} is ${text}. It must be a whole number.`);
}

export function tableOptions(source: Source, notices: string[]): TableOptions {
  const { file, options } = source;
  const columns = splitNames(options.columns);
  return {
    ...source.series,
    fileName: file.name,
    file: accessBlob(file),
    isHeldWhole: true,
    // Stray text is then a gap, which is filled or stops the reading.
    isLenient: options.missing !== 'skip' && options.badRows !== 'error',
    columns: columns.length > 0 ? columns : undefined,
    header: options.header ? options.header === 'yes' : undefined,
    delimiter: options.delimiter || undefined,
    decimal: (options.decimal || undefined) as TableOptions['decimal'],
    skipLines: countIn(source, 'skipLines'),
    rows: countIn(source, 'rows'),
    encoding: options.encoding.trim() || undefined,
    sheet: options.sheet.trim() || undefined,
    array: options.array.trim() || undefined,
    // Gaps come through as NaN, as only those in the chosen features should cost a row.
    missing: 'keep',
    badRows: options.badRows === 'error' ? 'error' : 'skip',
    nameSetting: nameControl,
    onNotice: (text) => notices.push(text),
  };
}
