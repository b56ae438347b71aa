// Parquet's typed values as cells.
import type { ParquetParsers, SchemaElement } from 'hyparquet';
import { DEFAULT_PARSERS } from 'hyparquet/src/convert.js';

const TICKS = { MILLIS: 1000n, MICROS: 1_000_000n, NANOS: 1_000_000_000n };
const LONGEST_BINARY_TEXT = 1000;

/** ISO 8601 with no zone, to the last digit that is not 0. */
function isoOf(ticks: bigint, perSecond: bigint): string {
  const fraction = ((ticks % perSecond) + perSecond) % perSecond;
  const date = new Date(1000 * Number((ticks - fraction) / perSecond));
  if (Number.isNaN(date.getTime())) return ticks < 0 ? '-infinity' : 'infinity';
  const digits = String(perSecond + fraction)
    .slice(1)
    .replace(/0+$/, '');
  return date.toISOString().slice(0, -5) + (digits && `.${digits}`);
}

export function parsersFor({ logical_type: type }: SchemaElement): ParquetParsers {
  // A time that is not in UTC is a wall clock's, and takes the zone that the user names.
  const zone = type?.type === 'TIMESTAMP' && !type.isAdjustedToUTC ? '' : 'Z';
  return {
    ...DEFAULT_PARSERS,
    timestampFromMilliseconds: (ticks) => isoOf(ticks, TICKS.MILLIS) + zone,
    timestampFromMicroseconds: (ticks) => isoOf(ticks, TICKS.MICROS) + zone,
    timestampFromNanoseconds: (ticks) => isoOf(ticks, TICKS.NANOS) + zone,
    dateFromDays: (days) => isoOf(BigInt(days) * 86_400n, 1n).split('T')[0],
    jsonFromBytes: DEFAULT_PARSERS.stringFromBytes,
    geometryFromBytes: (bytes) => bytes,
    geographyFromBytes: (bytes) => bytes,
  };
}

/** hyparquet knows these types only by their older annotation, and refuses two that are just bytes. */
export function annotate(element: SchemaElement): void {
  const { logical_type: type, converted_type: older } = element;
  if (type?.type === 'DECIMAL')
    Object.assign(element, { converted_type: 'DECIMAL', scale: type.scale });
  if (type?.type === 'DATE') element.converted_type = 'DATE';
  if (older === 'INTERVAL' || older === 'BSON') element.converted_type = undefined;
}

/** Old writers do not mark text as such. */
function binaryCell(bytes: Uint8Array): string {
  const text = bytes.length <= LONGEST_BINARY_TEXT ? new TextDecoder().decode(bytes) : '\0';
  return /[\0\ufffd]/.test(text) ? `<${bytes.length} bytes>` : text.trim();
}

function plainCell(value: unknown): string | number {
  if (typeof value === 'number') return value;
  // As text, a long id keeps all its digits.
  if (typeof value === 'bigint' && Number.isSafeInteger(Number(value))) return Number(value);
  return value instanceof Uint8Array ? binaryCell(value) : String(value ?? '').trim();
}

/** A duration has so many ticks in a second. */
export function cellMaker(
  { logical_type: type, converted_type: older }: SchemaElement,
  durationTicks?: number,
): (value: unknown) => string | number {
  if (durationTicks) return (ticks) => (ticks == null ? '' : Number(ticks) / durationTicks);
  const unit = type?.type === 'TIME' ? type.unit : /^TIME_(.*)/.exec(older ?? '')?.[1];
  if (!unit) return plainCell;
  const perSecond = TICKS[unit as keyof typeof TICKS];
  return (ticks) => (ticks === null ? '' : isoOf(BigInt(ticks as number), perSecond).slice(11));
}
