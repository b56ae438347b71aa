// Bytes to rows of numbers. The command line and the demo both read through this.
import { InputError } from '../core/errors.js';
import { planColumns, SURE_ROWS } from './columns.js';
import { decodeText } from './decode.js';
import { readDelimited } from './delimited.js';
import { looksLikeJson, readJson } from './json.js';
import { type Line, splitLines } from './lines.js';
import { Lookahead } from './lookahead.js';
import { looksNumeric } from './numbers.js';
import type { TableOptions } from './options.js';
import { readRows, type TableRow } from './rows.js';

/** How much of the input its layout is judged on. */
const HEAD = { lines: 1000, characters: 2 ** 22, patienceMs: 100 };

export interface Table {
  readonly featureNames: string[];
  readonly keptNames: string[];
  /** Can be read once. Errors come in their place among the rows. */
  readonly rows: AsyncIterable<TableRow>;
}

/** A line with a number for a cell: so not a title such as "Sales 2024", most likely. */
function mayBeRow({ text }: Line): boolean {
  const cells = text.split(/[,;|\t:[\]{}"]/, 1000).map((cell) => cell.trim());
  const words = text.trim().split(/\s+/, 1000);
  return (
    !text.startsWith('#') &&
    (cells.some(looksNumeric) || 2 * words.filter(looksNumeric).length > words.length)
  );
}

async function readHead(lines: Lookahead<Line>, isLive = false): Promise<Line[]> {
  const head: Line[] = [];
  let [characters, patience] = [0, Infinity];
  while (
    head.length < HEAD.lines &&
    (characters < HEAD.characters || head.length < SURE_ROWS + 1)
  ) {
    const line = await lines.next(patience);
    if (!line) break;
    if (head.length === 0 && line.text.trim() === '') continue;
    head.push(line);
    characters += line.text.length;
    if (isLive && mayBeRow(line)) patience = HEAD.patienceMs;
  }
  if (head.length === 0) throw new InputError('The input is empty. Check the file.');
  return head;
}

export async function openTable(
  chunks: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
  options: TableOptions = {},
): Promise<Table> {
  const lines = new Lookahead(splitLines(decodeText(chunks, options), options.skipLines));
  const head = await readHead(lines, options.isLive);
  const isJson = options.delimiter === undefined && looksLikeJson(head[0].text);
  const records = await (isJson ? readJson : readDelimited)(head, lines, options);
  const plan = planColumns(records, options);
  return {
    featureNames: plan.features.map((column) => plan.names[column]),
    keptNames: plan.kept.map((column) => plan.names[column]),
    rows: readRows(records, plan, options),
  };
}
