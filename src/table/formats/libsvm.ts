// LIBSVM's sparse text: a class, then index:value for each value that is not 0.
import { describe, type InputError } from '../../core/errors.js';
import { range } from '../../core/vector.js';
import type { Line } from '../source/lines.js';
import { chain } from '../source/lookahead.js';
import {
  inBatches,
  isSound,
  lineError,
  type Reading,
  type RecordBatch,
  type Records,
  requireColumnCount,
  sampleOf,
  type SourceRecord,
} from '../records.js';

const PAIR = /^(\d+):([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|nan)$/i;

interface SparseRow {
  readonly line: number;
  readonly label: string;
  readonly query: string;
  readonly indices: number[];
  readonly values: number[];
}

function parseRow({ number, text }: Line): SparseRow | InputError {
  const words = text.replace(/#.*/, '').trim().split(/\s+/);
  const label = words[0].includes(':') ? '' : words.shift()!;
  const query = words[0]?.startsWith('qid:') ? words.shift()!.slice('qid:'.length) : '';
  if (!/^[-+\d.,e]*$/i.test(label) && words.length === 0) {
    return lineError(number, 'is no LIBSVM row. Correct it.');
  }
  const row: SparseRow = { line: number, label, query, indices: [], values: [] };
  for (const word of words) {
    const [, index, value] = PAIR.exec(word) ?? [];
    if (!(Number(index) > (row.indices.at(-1) ?? -1))) {
      const problem = `: ${describe(word)} is not index:value with a rising index. Correct it.`;
      return lineError(number, problem);
    }
    row.indices.push(Number(index));
    row.values.push(Number(value));
  }
  return row;
}

/** One pair a line could be a time of day, so that needs the file's name, or the index 1. */
export function looksLikeLibsvm(lines: readonly Line[], fileName = ''): boolean {
  const first = lines.slice(0, 20);
  const rows = first.map(parseRow).filter(isSound);
  const isNamedSo = /\.(libsvm|svm|svmlight)(\.gz)?$/i.test(fileName);
  const isTelling = ({ label, indices }: SparseRow): boolean =>
    indices.length > Number(!isNamedSo) || (label !== '' && indices[0] === 1);
  // In a time such as 09:30 or 10:05, a part starts with 0.
  const hasTimes = !isNamedSo && first.some(({ text }) => /(^|[\s:])0\d/.test(text));
  return 2 * rows.length > first.length && rows.some(isTelling) && !hasTimes;
}

export async function readLibsvm(
  head: Line[],
  tail: AsyncIterable<Line[]>,
  { isLive, modelColumns, earlier, skips }: Reading,
): Promise<Records> {
  const parse = (lines: Line[]): (SparseRow | InputError)[] =>
    lines.flatMap((line) => {
      if (/^\s*#/.test(line.text)) skips.passOver(line.number, 'a comment');
      return /^\s*(#|$)/.test(line.text) ? [] : parseRow(line);
    });
  // Only the whole file tells how many columns there are.
  const held = parse(head);
  if (!isLive) for await (const lines of tail) for (const row of parse(lines)) held.push(row);

  const rows = held.filter(isSound);
  const known = (earlier?.features ?? modelColumns ?? []).flatMap(
    (name) => /^feature(\d+)$/.exec(name)?.slice(1).map(Number) ?? [],
  );
  const first = known.includes(0) || rows.some(({ indices }) => indices[0] === 0) ? 0 : 1;
  let last = known.reduce((most, index) => Math.max(most, index), first);
  for (const { line, indices } of rows) {
    last = Math.max(last, indices.at(-1) ?? 0);
    requireColumnCount(line, last);
  }
  const labels = rows.some(({ query }) => query) ? ['class', 'qid'] : ['class'];
  const names = [...labels, ...range(last - first + 1).map((i) => `feature${first + i}`)];

  const densify = (row: SparseRow | InputError): SourceRecord | InputError => {
    if (!isSound(row)) return row;
    const { line, indices, values } = row;
    const stray = indices.find((index) => index < first || index > last);
    if (stray !== undefined) {
      const problem = `has the index ${stray}, which the first rows lack. Read it from a file, not a pipe.`;
      return lineError(line, problem);
    }
    const cells = new Array<string | number>(names.length).fill(0);
    cells[0] = row.label;
    if (labels.length > 1) cells[1] = row.query;
    indices.forEach((index, i) => (cells[labels.length + index - first] = values[i]));
    return { line, cells };
  };
  async function* later(): AsyncGenerator<RecordBatch> {
    for await (const lines of tail) yield* inBatches(parse(lines), names.length, densify);
  }
  const [firstBatch = []] = inBatches(held, names.length, densify);
  return {
    names,
    hasHeader: true,
    sample: sampleOf(firstBatch),
    batches: chain(inBatches(held, names.length, densify), later()),
    place: 'Line',
    labelColumns: range(labels.length),
    rowCount: isLive ? undefined : held.length,
  };
}
