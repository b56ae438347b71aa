// LIBSVM's sparse text: a class, then index:value for each value that is not 0.
import { describe, type InputError } from '../../core/errors.js';
import { range } from '../../core/vector.js';
import {
  inBatches,
  isSound,
  labelRoles,
  lineError,
  type Reading,
  type RecordBatch,
  type Records,
  requireColumnCount,
  SAMPLE_ROWS,
  sampleOf,
  type SourceRecord,
} from '../records.js';
import type { Line } from '../source/lines.js';
import { parseLines, type Text } from '../source/text.js';
import type { Format } from './format.js';

const PAIR = /^(\d+):([-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?|nan)$/i;

interface Example {
  readonly line: number;
  readonly label: string;
  readonly query: string;
  readonly indices: number[];
  readonly values: number[];
}

function parseRow({ number, text }: Line): Example | InputError {
  const words = text.split('#', 1)[0].trim().split(/\s+/);
  const label = words[0].includes(':') ? '' : words.shift()!;
  const query = words[0]?.startsWith('qid:') ? words.shift()!.slice('qid:'.length) : '';
  if (!/^[-+\d.,e]*$/i.test(label) && words.length === 0) {
    return lineError(number, 'is no LIBSVM row. Correct it.');
  }
  const row: Example = { line: number, label, query, indices: [], values: [] };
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
function looksLikeLibsvm(lines: readonly Line[], fileName = ''): boolean {
  const first = lines.slice(0, 20);
  const rows = first.map(parseRow).filter(isSound);
  const isNamedSo = /\.(libsvm|svm|svmlight)(\.gz)?$/i.test(fileName);
  const isTelling = ({ label, indices }: Example): boolean =>
    indices.length > Number(!isNamedSo) || (label !== '' && indices[0] === 1);
  // In a time such as 09:30 or 10:05, a part starts with 0.
  const hasTimes = !isNamedSo && first.some(({ text }) => /(^|[\s:])0\d/.test(text));
  return 2 * rows.length > first.length && rows.some(isTelling) && !hasTimes;
}

async function readLibsvm(text: Text, reading: Reading): Promise<Records> {
  const { isLive, modelColumns, earlier } = reading;
  const { first: held, later } = parseLines(text, reading, parseRow);
  // Only the whole file tells how many columns there are.
  if (!isLive) for await (const batch of later) for (const row of batch) held.push(row);

  const rows = held.filter(isSound);
  const known = (earlier?.features ?? modelColumns ?? [])
    .filter((name) => /^feature\d+$/.test(name))
    .map((name) => Number(name.slice('feature'.length)));
  const first = known.includes(0) || rows.some(({ indices }) => indices[0] === 0) ? 0 : 1;
  let last = known.reduce((most, index) => Math.max(most, index), first);
  for (const { line, indices } of rows) {
    last = Math.max(last, indices.at(-1) ?? 0);
    requireColumnCount(line, last, 'Line', true);
  }
  const width = last - first + 1;
  const labels = rows.some(({ query }) => query) ? ['class', 'qid'] : ['class'];

  const toRecord = (row: Example | InputError): SourceRecord | InputError => {
    if (!isSound(row)) return row;
    const { line, label, query, indices, values } = row;
    const stray = indices.find((index) => index < first || index > last);
    if (stray !== undefined) {
      const problem = `has the index ${stray}, which the first rows lack. Read it from a file, not a pipe.`;
      return lineError(line, problem);
    }
    const entries = {
      indices: Int32Array.from(indices.map((index) => index - first)),
      values: Float64Array.from(values),
    };
    return { line, cells: [label, query].slice(0, labels.length), entries };
  };
  async function* batches(): AsyncGenerator<RecordBatch> {
    yield* inBatches(held, width, toRecord);
    for await (const batch of later) yield* inBatches(batch, width, toRecord);
  }
  const filled = rows.reduce((total, { indices }) => total + indices.length, 0);
  return {
    names: labels.concat(range(width).map((i) => `feature${first + i}`)),
    hasHeader: true,
    sample: sampleOf(held.slice(0, SAMPLE_ROWS).map(toRecord)),
    batches: batches(),
    place: 'Line',
    roles: labelRoles(range(labels.length)),
    sparse: { first: labels.length, density: filled / rows.length / width },
    rowCount: isLive ? undefined : held.length,
  };
}

export const libsvm: Format = {
  matches: async (source, { fileName }) => looksLikeLibsvm((await source.text()).filled, fileName),
  read: async (source, reading) => readLibsvm(await source.text(), reading),
};
