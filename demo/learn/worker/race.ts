import { type Backend, createBackend, eigh, gram, KernelPCA, OnlineKernelPCA } from 'online-kpca';
import { messageOf } from '../../../src/core/errors.js';
import { readDigits } from '../../reading/samples.js';
import type { Reply } from '../protocol.js';

const kernel = { type: 'rbf', gamma: 0.1 } as const;

interface Job {
  readonly name: string;
  /** Rows of digits. A software adapter gets fewer, as it would take minutes. */
  readonly sizes: { hardware: number; software: number };
  readonly run: (rows: Float64Array[], backend: Backend) => Promise<Float64Array>;
}

const JOBS: Job[] = [
  {
    name: 'fit and score',
    sizes: { hardware: 1777, software: 200 },
    run: async (rows, backend) =>
      (await KernelPCA.fit(rows, { kernel, components: 10, backend })).reconstructionError(rows),
  },
  {
    name: 'all eigenpairs',
    sizes: { hardware: 512, software: 64 },
    run: async (rows, backend) =>
      (await eigh(await gram(rows, { kernel, backend }), { backend })).values,
  },
  {
    name: 'online trials',
    sizes: { hardware: 150, software: 24 },
    run: async (rows, backend) => {
      const learner = await OnlineKernelPCA.create({ kernel, components: 10, backend });
      const errors = new Float64Array(rows.length);
      for await (const trial of learner.run(rows)) errors[trial.index] = trial.expectedError;
      learner.dispose();
      return errors;
    },
  },
];

/** The second of two runs; the first compiles what the job needs. */
async function time(
  job: Job,
  rows: Float64Array[],
  backend: Backend,
): Promise<{ ms: string; values: Float64Array }> {
  await job.run(rows, backend);
  const start = performance.now();
  const values = await job.run(rows, backend);
  return { ms: `${(performance.now() - start).toFixed(0)} ms`, values };
}

function line(job: string, ...cells: string[]): string {
  return job.padEnd(16) + cells.map((cell) => cell.padStart(11)).join('');
}

export async function race(reply: (message: Reply) => void): Promise<void> {
  const cpu = await createBackend('cpu');
  const opened = await createBackend('webgpu').catch((error: unknown) => messageOf(error));
  const gpu = typeof opened === 'string' ? undefined : opened;
  const digits = (await readDigits()).rows;
  const rows = Array.from({ length: digits.rows }, (_, i) => digits.row(i));
  const adapter = `${gpu?.adapter}${gpu?.software ? ' (software: its times say nothing about a real GPU)' : ''}`;
  const lines = [
    'online-kpca on handwritten digits',
    gpu ? `Adapter: ${adapter}` : 'No WebGPU here, so only the CPU ran.',
    '',
    line('job', 'rows', 'CPU', 'WebGPU', 'agreement'),
  ];

  for (const job of JOBS) {
    reply({ type: 'notice', text: `Timing: ${job.name}…` });
    const part = rows.slice(0, gpu?.software ? job.sizes.software : job.sizes.hardware);
    const [exact, other] = [await time(job, part, cpu), gpu && (await time(job, part, gpu))];
    const gap =
      other && Math.max(...exact.values.map((value, i) => Math.abs(value - other.values[i])));
    const agreement = gap === undefined ? '-' : (gap / Math.max(...exact.values)).toExponential(1);
    lines.push(line(job.name, String(part.length), exact.ms, other?.ms ?? '-', agreement));
  }
  if (gpu) lines.push('', 'Agreement is the largest difference over the largest value.');
  gpu?.dispose();
  reply({ type: 'raced', text: lines.join('\n') });
}
