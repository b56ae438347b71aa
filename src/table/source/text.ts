// Reads the first lines of a text, and hands it to the reader of its format.
import { InputError } from '../../core/errors.js';
import { decodeText } from './decode.js';
import { readDelimited } from '../formats/delimited.js';
import { isJsonComment, looksLikeJson, readJson } from '../formats/json.js';
import { looksLikeLibsvm, readLibsvm } from '../formats/libsvm.js';
import { type Line, splitLines } from './lines.js';
import { chain, Lookahead } from './lookahead.js';
import { looksNumeric } from '../values/numbers.js';
import { type Reading, type Records, SAMPLE_ROWS } from '../records.js';
import { SURE_ROWS } from '../columns/roles.js';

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
  if (head.length === 0) throw new InputError('The input is empty. Check the file.');
  return { head, rest: [] };
}

export async function readText(
  chunks: AsyncIterable<Uint8Array>,
  reading: Reading,
): Promise<Records> {
  const batches = new Lookahead(splitLines(decodeText(chunks, reading), reading));
  const { head, rest } = await readHead(batches, reading.isLive);
  const tail = chain([rest], batches);
  const filled = head.filter((line) => line.text.trim() !== '' && !isJsonComment(line));
  if (reading.delimiter === undefined && filled.length > 0) {
    if (looksLikeJson(filled[0].text)) return readJson(head, tail, reading);
    if (looksLikeLibsvm(filled, reading.fileName)) return readLibsvm(head, tail, reading);
  }
  return readDelimited(head, tail, reading);
}
