// The flags that several commands share, and how their values are read.
import { InvalidArgumentError, Option } from 'commander';
import type { TableOptions } from '../table/options.js';
import { OUTPUT_FORMATS, type OutputFormat } from '../table/write.js';

export const KERNELS = [
  'rbf',
  'linear',
  'polynomial',
  'laplacian',
  'sigmoid',
  'cosine',
  'precomputed',
  'none',
] as const;

export interface Flags extends TableOptions {
  readonly components?: number;
  readonly kernel?: (typeof KERNELS)[number];
  readonly gamma?: number | 'median';
  readonly degree?: number;
  readonly coef0?: number;
  readonly center?: boolean;
  readonly solver?: 'auto' | 'full' | 'leading';
  readonly learningRate?: number | 'auto';
  readonly batch?: number;
  readonly seed?: number;
  readonly budget?: number;
  readonly window?: number;
  readonly mixing?: number;
  readonly backend: 'auto' | 'webgpu' | 'cpu';
  readonly threads?: number;
  readonly standardize?: boolean;
  readonly whiten?: boolean;
  readonly indefinite?: 'error' | 'ignore';
  readonly alarmsOnly?: boolean;
  readonly output?: string;
  readonly format?: OutputFormat;
  readonly plot?: string;
  readonly color?: string;
  readonly save?: string;
  readonly loadings?: string;
  readonly like?: string;
}

export function number(text: string): number {
  const value = /^inf(inity)?$/i.test(text) ? Infinity : Number(text);
  if (text.trim() === '' || Number.isNaN(value))
    throw new InvalidArgumentError('It must be a number.');
  return value;
}

export function wholeFrom(least: number): (text: string) => number {
  return (text) => {
    if (Number.isSafeInteger(number(text)) && number(text) >= least) return number(text);
    throw new InvalidArgumentError(`It must be a whole number, ${least} or more.`);
  };
}

export function atLeastZero(text: string): number {
  if (number(text) >= 0 && number(text) < Infinity) return number(text);
  throw new InvalidArgumentError('It must be a finite number, 0 or more.');
}

function numberOr(word: string): (text: string) => number | string {
  return (text) => {
    try {
      return text === word ? text : number(text);
    } catch {
      throw new InvalidArgumentError(`It must be a number, or ${word}.`);
    }
  };
}

function list(text: string, earlier: string[] = []): string[] {
  return [...earlier, ...text.split(',').map((item) => item.trim())];
}

export function numbers(text: string): number[] {
  return list(text).map(number);
}

function oneModel(path: string, earlier?: unknown): string {
  if (earlier === undefined) return path;
  throw new InvalidArgumentError('Only one model can be resumed. Join several with kpca merge.');
}

function delimiter(text: string): string {
  const character =
    new Map([
      ['tab', '\t'],
      ['\\t', '\t'],
      ['space', ' '],
    ]).get(text) ?? text;
  if (character.length === 1 && !/["\r\n]/.test(character)) return character;
  throw new InvalidArgumentError('It must be one character, tab or space.');
}

function svgPath(text: string): string {
  if (/\.svg$/i.test(text)) return text;
  throw new InvalidArgumentError('Plots are SVG, so the name must end in .svg.');
}

export function flag(
  usage: string,
  help: string,
  read?: readonly string[] | ((text: string, earlier?: string[]) => unknown),
): Option {
  const option = new Option(usage, help);
  if (typeof read === 'function') return option.argParser(read as (text: string) => unknown);
  return read ? option.choices(read) : option;
}

export const backendFlags = (): Option[] => [
  flag('--backend <name>', 'where to compute', ['auto', 'webgpu', 'cpu']).default('auto'),
  flag('--threads <count>', 'the most CPU threads (default: the cores, up to 8)', number),
];

const kernelFlags = (gamma = '1/columns'): Option[] => [
  flag('--gamma <value>', `a number, or median (default: ${gamma})`, numberOr('median')),
  flag('--degree <count>', 'of the polynomial kernel (default: 3)', number),
  flag('--coef0 <value>', 'of the polynomial and sigmoid kernels (default: 1)', number),
  flag('--seed <integer>', 'seeds all that is random (default: 0)', number),
];

const rowKernelFlag = (): Option =>
  flag(
    '-k, --kernel <name>',
    'default: rbf',
    KERNELS.filter((name) => name !== 'precomputed' && name !== 'none'),
  );

const standardizeFlag = (): Option =>
  flag('--standardize', 'scale each column to mean 0 and variance 1');

export const modelFlags = (components = 'components to keep'): Option[] => [
  flag('-r, --components <count>', `${components} (default: 2)`, number),
  flag('-k, --kernel <name>', 'default: rbf; none is plain PCA', KERNELS),
  ...kernelFlags(),
  flag('--no-center', 'do not centre in feature space, as in the paper'),
  flag('--solver <name>', 'eigensolver (default: auto)', ['auto', 'full', 'leading']),
  standardizeFlag(),
  flag('--like <model>', 'take its kernel, scale and columns, so that the two can be merged'),
];

export const driftFlags = (): Option[] => [
  flag(
    '--false-alarm-rate <share>',
    'of undrifted batches that may be called drift',
    number,
  ).default(0.01),
  flag('--permutations <count>', 'random splits to compare with', wholeFrom(1)).default(999),
  rowKernelFlag(),
  ...kernelFlags('median'),
  standardizeFlag(),
];

export const alarmFlags = (): Option[] => [
  flag('--false-alarm-rate <share>', 'of normal rows that may alarm (default: 0.01)', number),
  flag('--warmup <rows>', 'first rows, taken as normal (default: 200)', wholeFrom(1)),
  flag('--no-adapt', 'learn nothing after the warm-up'),
  flag('--patience <alarms>', 'in a row that make a new normal (default: inf)', number),
  flag('--lags <rows>', 'earlier rows joined to each row (default: 0)', wholeFrom(0)),
  flag('--smoothing <rows>', 'over which scores are averaged (default: 1)', wholeFrom(1)),
];

const SECONDS: Record<string, number> = { s: 1, m: 60, h: 3600, d: 86_400, w: 604_800 };

/** As Prometheus writes one, in milliseconds. */
function duration(text: string): number {
  const parts = /^(\d{1,6}[smhdw])+$/.test(text) ? [...text.matchAll(/(\d+)(.)/g)] : [];
  const seconds = parts.reduce(
    (total, [, count, unit]) => total + Number(count) * SECONDS[unit],
    0,
  );
  if (seconds > 0) return 1000 * seconds;
  throw new InvalidArgumentError('It must be a duration, such as 30s, 5m, 1h30m or 7d.');
}

export const incidentFlags = (): Option[] => [
  flag('--threshold <score>', 'that opens an incident; raise it for fewer (default: 1)', number),
  flag('--by <list>', 'columns, such as host, each of whose values gets its own detector', list),
  flag('--counters <list>', 'columns that count up and may reset; their rate is judged', list),
  flag('--direction <list>', 'up, down or both, or such as latency=up,orders=down', list),
  flag(
    '--min-change <list>',
    'least departure that counts, such as 5% or latency=20,cpu=10%',
    list,
  ),
  flag('--expire <duration>', 'forget a group that has been silent so long, such as 1d', duration),
  flag('--budget <rows>', 'most rows in each dictionary (default: 64 or 96)', number),
];

export const serverFlags = (): Option[] => [
  flag(
    '--prometheus <url>',
    'follow this server in place of a file, with a detector for each series',
  ),
  flag('--query <promql>', 'whose series are watched'),
  flag('--every <duration>', 'between its samples (default: 1m)', duration),
  flag('--alertmanager <url>', 'send the incidents there too'),
];

export const timeFlags = (): Option[] => [
  flag('--time <column>', 'that holds the times (default: detected)'),
  flag('--no-time', 'read no times'),
  flag('--time-zone <name>', 'of the cycles, and of times that name none (default: UTC)'),
  flag('--date-order <order>', 'of dates such as 01/02/03 (default: detected)', [
    'dmy',
    'mdy',
    'ymd',
  ]),
];

export const monitorModelFlags = (): Option[] => [
  flag('-r, --components <count>', 'of the kernel model (default: 8)', number),
  rowKernelFlag(),
  ...kernelFlags(),
  flag('--budget <rows>', 'most rows held (default: 256)', number),
  flag('--window <rows>', 'learn from the last so many normal rows only', number),
  // So that the flags of `stream` serve here too.
  flag('--standardize', 'is always done').hideHelp(),
];

export const learnerFlags = (): Option[] => [
  flag('--learning-rate <value>', 'a number, auto or inf (default: auto)', numberOr('auto')),
  flag('--budget <rows>', 'most rows held, or inf; exact up to there (default: 1024)', number),
  flag('--window <rows>', 'learn from the last so many rows only', number),
  flag(
    '--batch <rows>',
    'answer so many, then learn them together; faster (default: 1)',
    wholeFrom(1),
  ),
  flag('--mixing <share>', 'follow a drift with plain PCA; implies --kernel none', number),
];

export const inputFlags = (): Option[] => [
  flag('--columns <list>', 'features, by name, position or range such as 2-5', list),
  flag('--keep <list>', 'columns to pass through, such as labels', list),
  flag('--categories <list>', 'columns each of whose values becomes a 0/1 feature', list),
  flag('--rows <count>', 'stop after so many rows', wholeFrom(1)),
  flag('--missing <action>', 'for a missing value (default: error)', ['error', 'skip', 'mean']),
  flag('--bad-rows <action>', 'for a row that cannot be read (default: error)', ['error', 'skip']),
  flag('--sheet <name>', 'of a workbook, by name or position (default: first with numbers)'),
  flag('--array <name>', 'of an .npz file (default: its one matrix)'),
  flag('--delimiter <character>', 'or tab, or space (default: detected)', delimiter),
  flag('--decimal <mark>', 'decimal mark (default: detected)', ['.', ',']),
  flag('--header', 'the first line of the table holds names (default: detected)'),
  flag('--no-header', 'the first line of the table is a row'),
  flag('--skip-lines <count>', 'lines to pass over at the start', wholeFrom(0)),
  flag('--encoding <name>', 'such as windows-1252 or utf-16le (default: utf-8)'),
];

export const outputFlags = (drawn = 'the embedding'): Option[] => [
  flag('-o, --output <file>', 'write the results here, not to standard output'),
  flag('--format <name>', "default: what the output's name ends in, or csv", OUTPUT_FORMATS),
  flag('--plot <file.svg>', `draw ${drawn}`, svgPath),
  flag('--color <column>', 'kept column that colours the plot (default: one with few values)'),
];

export const saveFlag = (): Option =>
  flag('--save <model>', 'write the model, with its columns and scaling');

export const savingFlags = (): Option[] => [
  saveFlag(),
  flag('--checkpoint <seconds>', 'between saves', atLeastZero).default(60),
  flag('--continue', 'if the --save model exists, go on where this same command stopped'),
  flag('--resume <model>', 'give new rows to a saved model, with its settings', oneModel),
];
