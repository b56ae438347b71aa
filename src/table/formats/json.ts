// JSON documents and JSON Lines, whose rows are arrays or objects.
import { InputError, messageOf } from '../../core/errors.js';
import { isContainer, type JsonTable, tableWithin } from './json-document.js';
import { JsonFields } from './json-fields.js';
import type { Line } from '../source/lines.js';
import { chain } from '../source/lookahead.js';
import { looksNumeric } from '../values/numbers.js';
import { MAX_JSON_LENGTH } from '../options.js';
import {
  inBatches,
  isSound,
  lineError,
  type Reading,
  type RecordBatch,
  type Records,
  requireColumnCount,
  SAMPLE_ROWS,
  sampleOf,
  type SourceRecord,
} from '../records.js';

interface Item {
  readonly line: number;
  readonly value: unknown;
}

export function looksLikeJson(firstLine: string): boolean {
  return /^\s*(\{\s*("|\}|$)|\[\s*([[{"\]]|null|$|[-\d][-+.\deE]*\s*(,|\]\s*$|$)))/.test(firstLine);
}

/** A Markdown fence, left over from pasting, counts as one. */
export const isJsonComment = ({ text }: Line): boolean => /^\s*(#|\/\/|```)/.test(text);
const isFilled = (line: Line): boolean => /\S/.test(line.text) && !isJsonComment(line);

/** Python writes NaN and Infinity bare; quoted, they get the messages that they get in CSV. */
function parse(text: string): unknown {
  const quoteBare = (all: string, quoted?: string): string => quoted ?? `"${all}"`;
  const hasBare = text.includes('NaN') || text.includes('Infinity');
  return JSON.parse(
    hasBare ? text.replace(/("[^"\\]*(?:\\.[^"\\]*)*")|NaN|-?Infinity/g, quoteBare) : text,
  );
}

function parseLine({ number, text }: Line): Item | InputError {
  try {
    return { line: number, value: parse(text) };
  } catch (error) {
    return lineError(number, `is not valid JSON (${messageOf(error)}). Correct it.`);
  }
}

function withoutComments(lines: Line[], { skips }: Reading): Line[] {
  for (const line of lines) if (isJsonComment(line)) skips.passOver(line.number, 'a comment');
  return lines.filter(isFilled);
}

/** Whether each line is a row. A first line that could be a whole table is a row if more follow. */
async function isJsonLines(head: Line[], tail: AsyncIterator<Line[]>): Promise<boolean> {
  const [first, ...others] = head.filter(isFilled).slice(0, 4).map(parseLine);
  if (!isSound(first)) {
    // A torn first line, unless it opens a document.
    const isOpening = /[[{,]\s*$/.test(head.find(isFilled)!.text) && others.length < 2;
    const isRow = (item: Item | InputError): boolean => isSound(item) && isContainer(item.value);
    return !isOpening && others.length > 0 && others.every(isRow);
  }
  if (others.length > 0 || !tableWithin(first.value)) return true;
  for (let next = await tail.next(); !next.done; next = await tail.next()) {
    for (const line of next.value) head.push(line);
    if (next.value.some(isFilled)) return true;
  }
  return false;
}

async function parseDocument(batches: AsyncIterable<Line[]>, reading: Reading): Promise<JsonTable> {
  let text = '';
  for await (const lines of batches) {
    for (const line of withoutComments(lines, reading)) text += `${line.text}\n`;
    if (text.length <= MAX_JSON_LENGTH) continue;
    const limit = MAX_JSON_LENGTH.toLocaleString('en');
    throw new InputError(
      `The JSON is longer than the limit of ${limit} characters. Use JSON Lines.`,
    );
  }
  let document: unknown;
  try {
    document = parse(text);
  } catch (error) {
    throw new InputError(`The input is not valid JSON (${messageOf(error)}). Correct it.`);
  }
  const table = tableWithin(document, reading);
  if (table) return table;
  if (Array.isArray(document)) return { rows: document };
  throw new InputError('The JSON holds no list of rows. Pass an array of arrays or of objects.');
}

export async function readJson(
  head: Line[],
  tail: AsyncGenerator<Line[]>,
  reading: Reading,
): Promise<Records> {
  const { earlier, skips } = reading;
  const isLines = await isJsonLines(head, tail);
  const table = isLines ? undefined : await parseDocument(chain([head], tail), reading);
  const place = table ? 'Row' : 'Line';
  const items =
    table?.rows.map((value, index): Item => ({ line: index + 1, value })) ??
    withoutComments(head, reading).map(parseLine);
  const first = items.slice(0, SAMPLE_ROWS).filter(isSound);
  if (first.length === 0) throw new InputError('The JSON has no rows. Check the file.');

  const [top] = first;
  const isNamed = isContainer(top.value) && !Array.isArray(top.value);
  const fields = new JsonFields();
  fields.addRows((isNamed ? first : [top]).map(({ value }) => value));
  if (isNamed && earlier) for (const name of earlier.kept) fields.addName(name);
  const width = fields.names.length;
  requireColumnCount(top.line, width, place);

  const topCells = Array.from(fields.flatten(top.line, top.value).cells, String);
  const hasHeaderRow =
    !isNamed && (reading.header ?? (!topCells.some(looksNumeric) && topCells.some(Boolean)));
  const headerText = hasHeaderRow ? JSON.stringify(top.value) : undefined;
  const isRow = (item: Item | InputError): boolean => {
    if (!headerText || !isSound(item) || JSON.stringify(item.value) !== headerText) return true;
    if (item !== top) skips.passOver(item.line, 'a repeated header', place);
    return false;
  };
  const toRecord = (item: Item | InputError): SourceRecord | InputError => {
    if (!isSound(item)) return item;
    const record = fields.flatten(item.line, item.value);
    if (isNamed || (record.count === width && !record.lateFields)) return record;
    const problem = `has ${record.count} values where ${width} are expected. Give every row the same columns.`;
    return lineError(item.line, problem, place);
  };
  const body = items.filter(isRow);
  async function* batches(): AsyncGenerator<RecordBatch> {
    yield* inBatches(body, width, toRecord);
    for await (const lines of tail) {
      yield withoutComments(lines, reading).map(parseLine).filter(isRow).map(toRecord);
    }
  }
  const names = isNamed ? fields.names : topCells.map((cell) => (hasHeaderRow ? cell : ''));
  return {
    names,
    hasHeader: isNamed || hasHeaderRow,
    sample: sampleOf(body.slice(0, SAMPLE_ROWS).map(toRecord)),
    batches: batches(),
    place,
    labelColumns: table?.indexNames?.map((name) => names.indexOf(name)),
    rowCount: table && body.length,
  };
}
