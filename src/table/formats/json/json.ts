// JSON documents and JSON Lines.
import { InputError, messageOf } from '../../../core/errors.js';
import { isSound, lineError, type Reading, type Records } from '../../records.js';
import type { Line } from '../../source/lines.js';
import { isComment, isFilled, parseLines, type Text } from '../../source/text.js';
import { refuseForeignJson } from '../foreign.js';
import type { Format } from '../format.js';
import { isContainer, tableWithin } from './document.js';
import { isPrometheus, readPrometheus } from './prometheus.js';
import { type Item, tabulate } from './rows.js';

const JSON_START = /^\s*(\{\s*("|\}|$)|\[\s*([[{"\]]|null|$|[-\d][-+.\deE]*\s*(,|\]\s*$|$)))/;

/** Python writes NaN and Infinity bare; quoted, they get the messages that they get in CSV. */
function parse(text: string): unknown {
  const quoteBare = (all: string): string => (all[0] === '"' ? all : `"${all}"`);
  const hasBare = text.includes('NaN') || text.includes('Infinity');
  return JSON.parse(
    hasBare ? text.replace(/"[^"\\]*(?:\\.[^"\\]*)*"?|NaN|-?Infinity/gs, quoteBare) : text,
  );
}

function parseLine({ number, text }: Line): Item | InputError {
  try {
    return { line: number, value: parse(text) };
  } catch (error) {
    return lineError(number, `is not valid JSON (${messageOf(error)}). Correct it.`);
  }
}

/** Whether each line is a row. A first line that could be a whole table is a row if more follow. */
async function isJsonLines({ head, filled, tail }: Text): Promise<boolean> {
  const [first, ...others] = filled.slice(0, 4).map(parseLine);
  if (!isSound(first)) {
    // A torn first line, unless it opens a document.
    const isOpening = '[{,'.includes(filled[0].text.trimEnd().slice(-1)) && others.length < 2;
    const isRow = (item: Item | InputError): boolean => isSound(item) && isContainer(item.value);
    return !isOpening && others.length > 0 && others.every(isRow);
  }
  refuseForeignJson(first.value);
  if (isPrometheus(first.value)) return false;
  if (others.length > 0 || !tableWithin(first.value)) return true;
  for (let next = await tail.next(); !next.done; next = await tail.next()) {
    for (const line of next.value) if (isFilled(line) || isComment(line)) head.push(line);
    if (next.value.some(isFilled)) return true;
  }
  return false;
}

async function parseDocument(source: Text, { skips }: Reading): Promise<unknown> {
  const whole = await source.document();
  let [line, counted] = [source.head[0].number, 0];
  const text = whole.replace(/(?<=^|\n)[ \t]*(?:#|\/\/|```)[^\n]*/g, (_, at: number) => {
    for (; counted < at; counted++) if (whole[counted] === '\n') line++;
    skips.passOver(line, 'a comment');
    return '';
  });
  try {
    return parse(text);
  } catch (error) {
    throw new InputError(`The input is not valid JSON (${messageOf(error)}). Correct it.`);
  }
}

async function readDocument(text: Text, reading: Reading): Promise<Records> {
  const document = await parseDocument(text, reading);
  if (isPrometheus(document)) return readPrometheus(document, reading);
  refuseForeignJson(document);
  const table =
    tableWithin(document, reading) ?? (Array.isArray(document) ? { rows: document } : undefined);
  if (!table) {
    throw new InputError('The JSON holds no list of rows. Pass an array of arrays or of objects.');
  }
  const first = table.rows.map((value, index): Item => ({ line: index + 1, value }));
  return tabulate({ ...table, first, place: 'Row' }, reading);
}

export const json: Format = {
  matches: async (source) => JSON_START.test((await source.text()).filled[0]?.text ?? ''),
  async read(source, reading) {
    const text = await source.text();
    if (!(await isJsonLines(text))) return readDocument(text, reading);
    return tabulate({ ...parseLines(text, reading, parseLine), place: 'Line' }, reading);
  },
};
