// JSON arrays and JSON Lines, whose rows are arrays or objects.
import { describe, InputError, messageOf } from '../core/errors.js';
import type { Line } from './lines.js';
import { chain } from './lookahead.js';
import { looksNumeric } from './numbers.js';
import {
  lineError,
  MAX_JSON_LENGTH,
  type Records,
  requireColumnCount,
  type SourceRecord,
  type TableOptions,
} from './options.js';

const SAMPLE_ROWS = 1000;

interface Item {
  readonly line: number;
  readonly value: unknown;
}

export function looksLikeJson(firstLine: string): boolean {
  return /^\s*(\{\s*("|\}|$)|\[\s*([[{"\]]|null|$|[-\d][-+.\deE]*\s*(,|\]\s*$|$)))/.test(firstLine);
}

const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null;

/** Python writes NaN and Infinity bare; quoted, they get the messages that they get in CSV. */
function parse(text: string): unknown {
  const quoteBare = (all: string, quoted?: string): string => quoted ?? `"${all}"`;
  const hasBare = text.includes('NaN') || text.includes('Infinity');
  return JSON.parse(
    hasBare ? text.replace(/("[^"\\]*(?:\\.[^"\\]*)*")|NaN|-?Infinity/g, quoteBare) : text,
  );
}

function parseLine({ number, text }: Line): Item[] {
  if (text.trim() === '') return [];
  try {
    return [{ line: number, value: parse(text) }];
  } catch (error) {
    throw lineError(number, `is not valid JSON (${messageOf(error)}). Correct it.`);
  }
}

/** The rows of a whole document: itself, or the one list of rows that it wraps. */
function rowsWithin(document: unknown): unknown[] | undefined {
  const isRowList = (value: unknown): value is unknown[] =>
    Array.isArray(value) && value.length > 0 && value.every(isObject);
  if (Array.isArray(document))
    return document.length === 0 || isRowList(document) ? document : undefined;
  const lists = isObject(document) ? Object.values(document).filter(isRowList) : [];
  return lists.length === 1 ? lists[0] : undefined;
}

function startsWithRow(line: Line): boolean {
  try {
    return rowsWithin(parse(line.text)) === undefined;
  } catch {
    return false;
  }
}

async function parseDocument(lines: AsyncIterable<Line>): Promise<Item[]> {
  let text = '';
  for await (const line of lines) {
    text += `${line.text}\n`;
    if (text.length > MAX_JSON_LENGTH) {
      const limit = MAX_JSON_LENGTH.toLocaleString('en');
      throw new InputError(
        `The JSON is longer than the limit of ${limit} characters. Use JSON Lines.`,
      );
    }
  }
  let document: unknown;
  try {
    document = parse(text);
  } catch (error) {
    throw new InputError(`The input is not valid JSON (${messageOf(error)}). Correct it.`);
  }
  const rows =
    rowsWithin(document) ?? (Array.isArray(document) ? (document as unknown[]) : undefined);
  if (rows) return rows.map((value, index) => ({ line: index + 1, value }));
  throw new InputError('The JSON holds no list of rows. Pass an array of arrays or of objects.');
}

/** Nested objects and arrays become columns named `outer.inner`. */
function flatten(
  value: unknown,
  path = '',
  cells = new Map<string, string>(),
): Map<string, string> {
  if (!isObject(value) || path.length > 1000) {
    return cells.set(
      path,
      typeof value === 'string' ? value.trim() : value === null ? '' : String(value),
    );
  }
  for (const [key, inner] of Object.entries(value))
    flatten(inner, path ? `${path}.${key}` : key || ' ', cells);
  return cells;
}

export async function readJson(
  head: Line[],
  tail: AsyncIterable<Line>,
  { header }: TableOptions,
): Promise<Records> {
  const isLines = startsWithRow(head[0]);
  const items = isLines ? head.flatMap(parseLine) : await parseDocument(chain(head, tail));
  const first = items.slice(0, SAMPLE_ROWS).map(({ value }) => flatten(value));
  if (first.length === 0) throw new InputError('The JSON has no rows. Check the file.');
  const isNamed = isObject(items[0].value) && !Array.isArray(items[0].value);
  const keys = new Set((isNamed ? first : first.slice(0, 1)).flatMap((cells) => [...cells.keys()]));
  requireColumnCount(items[0].line, keys.size);

  const place = isLines ? undefined : 'Row';
  const toRecord = ({ line, value }: Item): SourceRecord => {
    const cells = flatten(value);
    const stranger = [...cells.keys()].find((key) => !keys.has(key));
    if (isNamed && stranger !== undefined) {
      throw lineError(
        line,
        `has the field ${describe(stranger)}, which the first rows lack. Give every row the same fields.`,
        place,
      );
    }
    if (!isNamed && (cells.size !== keys.size || stranger !== undefined)) {
      throw lineError(
        line,
        `has ${cells.size} values where ${keys.size} are expected. Give every row the same columns.`,
        place,
      );
    }
    return { line, cells: Array.from(keys, (key) => cells.get(key) ?? '') };
  };
  const top = toRecord(items[0]).cells;
  const hasHeaderRow = !isNamed && (header ?? (!top.some(looksNumeric) && top.some(Boolean)));
  const body = items.slice(Number(hasHeaderRow));
  async function* all(): AsyncGenerator<SourceRecord> {
    for (const item of body) yield toRecord(item);
    for await (const line of tail) yield* parseLine(line).map(toRecord);
  }
  const names = isNamed ? [...keys] : top.map((cell) => (hasHeaderRow ? cell : ''));
  const sample = body.slice(0, SAMPLE_ROWS).map(toRecord);
  return { names, hasHeader: isNamed || hasHeaderRow, sample, all: all(), place };
}
