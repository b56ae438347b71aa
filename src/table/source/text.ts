// The first lines of a text, on which its format and layout are judged, and the lines that follow.
import { OptionError } from '../../core/errors.js';
import { NoRowsError, type Reading, SAMPLE_ROWS, SURE_ROWS } from '../records.js';
import { looksNumeric } from '../values/numbers.js';
import { type Line, LineSplitter } from './lines.js';
import { chain, Lookahead } from './lookahead.js';

export interface Text {
  readonly head: Line[];
  /** Those of `head` that are neither blank nor comments. */
  readonly filled: Line[];
  readonly tail: AsyncGenerator<Line[]>;
  /** `head` and `tail` as one JSON document, with LF between its lines. */
  document(): Promise<string>;
}

/** A Markdown fence, left over from pasting, counts as one. */
export const isComment = ({ text }: Line): boolean => /^\s*(#|\/\/|```)/.test(text);
export const isFilled = (line: Line): boolean => /\S/.test(line.text) && !isComment(line);

const HEAD_CHARACTERS = 2 ** 22;
/** Once a live input has shown a row, its head ends at a pause, or after a while without one. */
const LIVE_HEAD = { pauseMs: 100, longestMs: 1000 };

/** A line with a number for a cell: so not a title such as "Sales 2024", most likely. */
function mayBeRow({ text }: Line): boolean {
  const cells = text.split(/[,;|\t:[\]{}"]/, 1000).map((cell) => cell.trim());
  const words = text.trim().split(/\s+/, 1000);
  return (
    !text.startsWith('#') &&
    (cells.some(looksNumeric) || 2 * words.filter(looksNumeric).length > words.length)
  );
}

/** The lines that the layout is judged on, and the rest of the batch that they end in. */
async function readHead(
  batches: Lookahead<Line[]>,
  isLive = false,
): Promise<{ head: Line[]; rest: Line[] }> {
  const head: Line[] = [];
  let characters = 0;
  let deadline = Infinity;
  while (performance.now() < deadline) {
    const lines = await batches.next(deadline === Infinity ? Infinity : LIVE_HEAD.pauseMs);
    if (!lines) break;
    for (const [i, line] of lines.entries()) {
      if (head.length === 0 && line.text.trim() === '') continue;
      head.push(line);
      characters += line.text.length;
      const isLong = characters >= HEAD_CHARACTERS && head.length > SURE_ROWS;
      if (isLong || head.length === SAMPLE_ROWS) return { head, rest: lines.slice(i + 1) };
      if (isLive && deadline === Infinity && mayBeRow(line)) {
        deadline = performance.now() + LIVE_HEAD.longestMs;
      }
    }
  }
  if (head.length === 0) throw new NoRowsError('The input is empty. Check the file.');
  return { head, rest: [] };
}

async function* decode(
  bytes: AsyncIterable<Uint8Array>,
  encoding?: string,
): AsyncGenerator<string> {
  let decoder: TextDecoder;
  try {
    decoder = new TextDecoder(encoding);
  } catch {
    throw new OptionError(`'${encoding}' is no known encoding. Try utf-16le or windows-1252.`);
  }
  for await (const chunk of bytes) yield decoder.decode(chunk, { stream: true });
  yield decoder.decode();
}

export async function openText(bytes: AsyncIterable<Uint8Array>, reading: Reading): Promise<Text> {
  const splitter = new LineSplitter(reading);
  const batches = new Lookahead(splitter.split(decode(bytes, reading.encoding)));
  const { head, rest } = await readHead(batches, reading.isLive);
  const tail = chain([rest], batches);
  const document = async (): Promise<string> => {
    splitter.isDocument = true;
    const parts: string[] = [];
    for await (const lines of chain([head], tail)) {
      if (lines.length > 0) parts.push(lines.map(({ text }) => text).join('\n'));
    }
    return parts.join('\n');
  };
  return { head, filled: head.filter(isFilled), tail, document };
}

/** For a format with a row on each line: what `parse` makes of each line that is filled. */
export function parseLines<Row>(
  { head, tail }: Text,
  { skips }: Reading,
  parse: (line: Line) => Row,
): { first: Row[]; later: AsyncGenerator<Row[]> } {
  const parseAll = (lines: Line[]): Row[] => {
    for (const line of lines) if (isComment(line)) skips.passOver(line.number, 'a comment');
    return lines.filter(isFilled).map(parse);
  };
  async function* later(): AsyncGenerator<Row[]> {
    for await (const lines of tail) yield parseAll(lines);
  }
  return { first: parseAll(head), later: later() };
}
