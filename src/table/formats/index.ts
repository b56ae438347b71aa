import { OptionError } from '../../core/errors.js';
import type { Reading, Records } from '../records.js';
import type { Source } from '../source/source.js';
import { delimited } from './delimited.js';
import { refuseArchive, refuseForeignText } from './foreign.js';
import type { Format } from './format.js';
import { influxCsv } from './influx-csv.js';
import { influxLines } from './influx-lines.js';
import { json } from './json/json.js';
import { libsvm } from './libsvm.js';
import { npy } from './npy.js';
import { npz } from './npz.js';
import { parquet } from './parquet/parquet.js';
import { xlsx } from './xlsx/xlsx.js';

const BINARY_FORMATS = [parquet, npy, npz, xlsx];
/** Text that none of these matches is delimited. */
const TEXT_FORMATS = [json, libsvm, influxLines, influxCsv];

async function chooseFormat(source: Source, reading: Reading): Promise<Format> {
  for (const format of BINARY_FORMATS) if (await format.matches(source, reading)) return format;
  await refuseArchive(source);
  if (reading.delimiter !== undefined) return delimited;
  for (const format of TEXT_FORMATS) if (await format.matches(source, reading)) return format;
  refuseForeignText(await source.text(), reading);
  return delimited;
}

export async function readRecords(source: Source, reading: Reading): Promise<Records> {
  const format = await chooseFormat(source, reading);
  for (const [setting, owner] of [
    ['sheet', 'workbook'],
    ['array', '.npz file'],
  ] as const) {
    if (reading[setting] === undefined || format.choosesBy === setting) continue;
    throw new OptionError(
      `The input is no ${owner}, so it has no ${setting}s. Leave out ${reading.nameSetting(setting)}.`,
    );
  }
  return format.read(source, reading);
}
