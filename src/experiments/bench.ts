// The same jobs on both backends, for `kpca bench` and the demo.
import type { Backend } from '../backend/types.js';
import { createRandom } from '../core/random.js';
import { largestMagnitude, range, sum } from '../core/vector.js';
import { eigh, gram, KernelPCA, OnlineKernelPCA } from '../index.js';

const COLUMNS = 64;
const SETTINGS = { kernel: { type: 'rbf', gamma: 0.1 }, components: 10 } as const;
/** A stream is timed for this many times its budget. */
const STREAM_LENGTH = 8;

interface Outcome {
  readonly milliseconds: number;
  /** What the backends should agree on. */
  readonly values: Float64Array;
}

interface Job {
  /** A software adapter gets smaller jobs, as it would take minutes. */
  readonly sizes: { hardware: number; software: number };
  readonly name: (size: number) => string;
  /** What is timed comes after a run that compiles its code. */
  readonly run: (size: number, backend: Backend) => Promise<Outcome>;
}

/** Gaussian rows whose columns have ever smaller spreads. */
function rowsOf(count: number): number[][] {
  const { normal } = createRandom(0);
  return range(count).map(() => range(COLUMNS).map((column) => normal() / (1 + column / 4)));
}

async function timed(work: () => Promise<Float64Array>): Promise<Outcome> {
  const start = performance.now();
  const values = await work();
  return { milliseconds: performance.now() - start, values };
}

async function fit(size: number, backend: Backend): Promise<Outcome> {
  const rows = rowsOf(size);
  const work = async (): Promise<Float64Array> =>
    (await KernelPCA.fit(rows, { ...SETTINGS, backend })).reconstructionError(rows);
  await work();
  return timed(work);
}

async function stream(budget: number, backend: Backend): Promise<Outcome> {
  const rows = rowsOf((2 + STREAM_LENGTH) * budget);
  const learner = await OnlineKernelPCA.create({ ...SETTINGS, budget, backend });
  try {
    await learner.stepMany(rows.slice(0, 2 * budget));
    // Rounding may change which rows a learner keeps, so only totals are comparable.
    return await timed(async () => {
      const trials = await learner.stepMany(rows.slice(2 * budget));
      return Float64Array.of(sum(Float64Array.from(trials, (trial) => trial.expectedError)));
    });
  } finally {
    learner.dispose();
  }
}

async function solve(size: number, backend: Backend): Promise<Outcome> {
  const matrix = await gram(rowsOf(size), { kernel: SETTINGS.kernel, backend });
  const work = async (): Promise<Float64Array> => (await eigh(matrix, { backend })).values;
  await work();
  return timed(work);
}

const JOBS: Job[] = [
  {
    sizes: { hardware: 4000, software: 200 },
    name: (size) => `Fit and score ${size} rows`,
    run: fit,
  },
  {
    sizes: { hardware: 256, software: 24 },
    name: (budget) => `Stream ${STREAM_LENGTH * budget} rows past a budget of ${budget}`,
    run: stream,
  },
  {
    sizes: { hardware: 1024, software: 64 },
    name: (size) => `eigh of ${size} rows`,
    run: solve,
  },
];

function agreement({ values: exact }: Outcome, { values }: Outcome): string {
  const gap = largestMagnitude(exact.map((value, i) => value - values[i]));
  return (gap / largestMagnitude(exact)).toExponential(1);
}

/** Markdown that also lines up as plain text. */
function table([header, ...rows]: string[][]): string[] {
  const widths = header.map((title, j) =>
    Math.max(title.length, ...rows.map((row) => row[j].length)),
  );
  const rule = widths.map((width, j) => (j === 0 ? '-' : ':').padStart(width, '-'));
  const pad = (cell: string, j: number): string =>
    j === 0 ? cell.padEnd(widths[j]) : cell.padStart(widths[j]);
  return [header, rule, ...rows].map((row) => `| ${row.map(pad).join(' | ')} |`);
}

function describeAdapter(gpu?: Backend): string {
  if (!gpu) return 'none, so only the CPU was measured.';
  const caveat = ' (software: the jobs are small, and the times say nothing about a real GPU)';
  return `${gpu.adapter}${gpu.software ? caveat : ''}`;
}

/** A report of each job's time on both backends, and of their agreement. */
export async function compareBackends(
  cpu: Backend,
  gpu: Backend | undefined,
  onJob: (name: string) => void,
): Promise<string> {
  const time = ({ milliseconds }: Outcome): string => `${milliseconds.toFixed(0)} ms`;
  const rows = [['Job', 'CPU', ...(gpu ? ['WebGPU', 'Agreement'] : [])]];
  for (const { sizes, name, run } of JOBS) {
    const size = gpu?.software ? sizes.software : sizes.hardware;
    onJob(name(size));
    const [exact, other] = [await run(size, cpu), gpu && (await run(size, gpu))];
    rows.push([name(size), time(exact), ...(other ? [time(other), agreement(exact, other)] : [])]);
  }
  return [
    `Adapter: ${describeAdapter(gpu)}`,
    '',
    ...table(rows),
    '',
    `Rows have ${COLUMNS} columns, the kernel is rbf, and models keep ${SETTINGS.components} components.`,
    ...(gpu ? ['Agreement is the largest difference over the largest value.'] : []),
  ].join('\n');
}
