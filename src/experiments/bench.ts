// The same jobs on both backends, and perhaps in a peer, for `kpca bench` and the demo.
import type { EngineBackend } from '../backend/backend.js';
import { measureCpu } from '../backend/cpu-speed.js';
import { cpuSeconds, gpuSeconds } from '../backend/decision.js';
import type { Backend } from '../backend/types.js';
import type { FloatRows } from '../core/table.js';
import { largestMagnitude, sum } from '../core/vector.js';
import { type Job, jobsFor, nameOf, prepare, rowsOf, workloadOf } from './bench-jobs.js';

/** A backend is spared a job that is expected to take it longer, in seconds. */
const LONGEST = { cpu: 3, webgpu: 10 };
/** A run that took longer has paid for compiling many times over, and is not repeated. */
const REPEATED_SECONDS = 3;

export interface Outcome {
  readonly seconds: number;
  /** What all should agree on. */
  readonly values: ArrayLike<number>;
}

export interface Peer {
  readonly name: string;
  /** Undefined for a job that it does not do. */
  run(job: Job, rows: FloatRows): Promise<Outcome | undefined>;
}

async function isQuickEnough(job: Job, backend: Backend): Promise<boolean> {
  const own = backend as EngineBackend;
  const [speed, workload] = [await own.measure(), workloadOf(job)];
  const seconds = speed
    ? gpuSeconds(workload, speed)
    : cpuSeconds(workload, measureCpu(own.threads));
  return seconds < LONGEST[backend.name];
}

/** The better of two runs. */
async function time(job: Job, rows: FloatRows, backend: Backend): Promise<Outcome> {
  const work = await prepare(job, rows, backend);
  const once = async (): Promise<Outcome> => {
    const start = performance.now();
    const values = await work();
    return { seconds: (performance.now() - start) / 1000, values };
  };
  const first = await once();
  const second = first.seconds < REPEATED_SECONDS ? await once() : first;
  return second.seconds < first.seconds ? second : first;
}

function agreement({ values }: Outcome, other: Outcome): string {
  const exact = Float64Array.from(other.values);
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

/** A report of each job's times, and of how well the results agree. */
export async function compareBackends(
  cpu: Backend,
  gpu: Backend | undefined,
  onJob: (name: string) => void,
  peer?: Peer,
): Promise<string> {
  const shown = (outcome?: Outcome): string =>
    outcome ? `${(1000 * outcome.seconds).toFixed(outcome.seconds < 0.01 ? 1 : 0)} ms` : '';
  const lines = [['Job', 'CPU', 'WebGPU', 'Agreement', peer?.name ?? '', 'Ratio']];
  const ratios: number[] = [];
  for (const job of jobsFor(gpu?.software ?? false)) {
    let rows: FloatRows | undefined;
    const on = async (backend?: Backend): Promise<Outcome | undefined> => {
      if (!backend || !(await isQuickEnough(job, backend))) return undefined;
      if (!rows) onJob(nameOf(job));
      return time(job, (rows ??= rowsOf(job.rows, job.columns)), backend);
    };
    const [exact, own] = [await on(cpu), await on(gpu)];
    if (!rows) continue;
    const theirs = own && (await peer?.run(job, rows));
    if (theirs) ratios.push(own.seconds / theirs.seconds);
    // The peer takes another sample for a budget.
    const reference = exact ?? (['budget', 'batches'].includes(job.kind) ? undefined : theirs);
    const cells = [shown(exact), shown(own), own && reference ? agreement(own, reference) : ''];
    lines.push([
      nameOf(job),
      ...cells,
      shown(theirs),
      theirs ? `${ratios.at(-1)!.toFixed(1)}×` : '',
    ]);
  }
  const mean = Math.exp(sum(Float64Array.from(ratios, Math.log)) / ratios.length);
  return [
    `Adapter: ${describeAdapter(gpu)}`,
    '',
    ...table(lines.map((line) => line.slice(0, ratios.length > 0 ? 6 : gpu ? 4 : 2))),
    '',
    'The kernel is rbf, and models keep 10 components unless stated. A fit includes a transform of its rows, and a batch has 1,024.',
    'A job that would take a backend long is left out.',
    ...(gpu ? ['Agreement is the largest difference over the largest value.'] : []),
    ...(ratios.length > 0
      ? [`WebGPU takes ${mean.toFixed(1)} times ${peer!.name}'s time, in the geometric mean.`]
      : []),
  ].join('\n');
}
