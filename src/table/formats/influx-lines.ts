// InfluxDB's line protocol: measurement,tag=value field=value time. Each line is a row.
import { describe, type InputError } from '../../core/errors.js';
import { isSound, lineError } from '../records.js';
import type { Line } from '../source/lines.js';
import { parseLines } from '../source/text.js';
import type { Format } from './format.js';
import { type Item, tabulate } from './json/rows.js';

const JUDGED_LINES = 20;
const EXPORT_CSV = "export InfluxDB's CSV, whose series are joined";
const NUMBER = /^([-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?)[iu]?$/i;

interface Point extends Item {
  readonly measurement: string;
  readonly tagNames: string[];
  readonly time: number;
  readonly fieldNames: string[];
}

/** Splits where no backslash protects the separator, nor the quotes that only a field's value has. */
function split(text: string, separator: string, hasFields = false): string[] {
  const parts: string[] = [];
  let [start, isQuoted] = [0, false];
  for (let i = 0; i < text.length; i++) {
    if (text[i] === '\\') i++;
    else if (text[i] === '"') isQuoted = hasFields && !isQuoted && text[i - 1] === '=';
    else if (text[i] === separator && !isQuoted) {
      parts.push(text.slice(start, i));
      start = i + 1;
    }
  }
  return [...parts, text.slice(start)];
}

const unescape = (text: string): string => text.replace(/\\([ ,="\\])/g, '$1');

function fieldValue(text: string): string | number | undefined {
  if (NUMBER.test(text)) return parseFloat(text);
  if (/^(t|true|f|false)$/i.test(text)) return String(/^t/i.test(text));
  return /^".*"$/.test(text) ? unescape(text.slice(1, -1)) : undefined;
}

function parsePoint({ number, text }: Line): Point | InputError {
  const [series] = split(text.trim(), ' ');
  const [fieldSet, time = '', ...rest] = split(text.trim().slice(series.length + 1), ' ', true);
  const [measurement, ...tagSet] = split(series, ',');
  const tags = tagSet.map((pair) => split(pair, '='));
  const fields = split(fieldSet, ',', true).map((pair) => split(pair, '=', true));
  const isWhole = [...tags, ...fields].every((pair) => pair.length === 2 && pair[0] !== '');
  const values = fields.map(([name, value = '']) => [unescape(name), fieldValue(value)] as const);
  if (
    !isWhole ||
    values.some(([, value]) => value === undefined) ||
    rest.length > 0 ||
    measurement.includes('=') ||
    !/^-?\d*$/.test(time)
  ) {
    return lineError(number, `is not in InfluxDB's line protocol. Correct it, or ${EXPORT_CSV}.`);
  }
  const labels = tags.map(([name, value]) => [unescape(name), unescape(value)] as const);
  const value = new Map<string, unknown>([
    ...(time ? [['time', time] as const] : []),
    ...labels,
    ...values,
  ]);
  const [tagNames, fieldNames] = [labels, values].map((pairs) => pairs.map(([name]) => name));
  return { line: number, value, measurement, tagNames, time: parseFloat(time), fieldNames };
}

export const influxLines: Format = {
  async matches(source) {
    const first = (await source.text()).filled.slice(0, JUDGED_LINES);
    const points = first.filter(({ text }) => text.includes('=')).map(parsePoint);
    return 2 * points.filter(isSound).length > first.length;
  },
  async read(source, reading) {
    let last: Point | undefined;
    const { first, later } = parseLines(await source.text(), reading, (line) => {
      const point = parsePoint(line);
      if (!isSound(point)) return point;
      const { measurement, time, fieldNames } = last ?? point;
      if (point.measurement !== measurement) {
        const problem = `is of the measurement ${describe(point.measurement)}, and the lines above it are of ${describe(measurement)}. Pass the lines of one, as grep picks them, or ${EXPORT_CSV}.`;
        return lineError(line.number, problem);
      }
      if (point.time <= time && !point.fieldNames.some((name) => fieldNames.includes(name))) {
        const problem = `has another field for an earlier time, as in a dump of the database. Put all fields of a time on one line, or ${EXPORT_CSV}.`;
        return lineError(line.number, problem);
      }
      return (last = point);
    });
    const tagNames = new Set(first.filter(isSound).flatMap((point) => point.tagNames));
    return tabulate({ first, later, place: 'Line', indexNames: ['time', ...tagNames] }, reading);
  },
};
