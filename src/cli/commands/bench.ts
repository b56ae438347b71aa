import { availableParallelism, cpus } from 'node:os';
import { version } from '../../../package.json' with { type: 'json' };
import { compareBackends } from '../../experiments/bench.js';
import { BackendError, createBackend } from '../../index.js';
import { findCupy } from '../cupy.js';
import type { Flags } from '../flags.js';
import { notice, say } from '../terminal.js';

export async function bench({ threads }: Pick<Flags, 'threads'>): Promise<void> {
  const cpu = await createBackend('cpu', { threads });
  const gpu = await createBackend('webgpu', { threads }).catch((error: unknown) => {
    if (!(error instanceof BackendError)) throw error;
    notice('there is no WebGPU adapter. `kpca info` says why, and how to get one.');
    return undefined;
  });
  try {
    const peer = gpu && findCupy();
    if (gpu && !peer)
      notice('CuPy was not found. To compare with it, set KPCA_PYTHON to a Python that has it.');
    const report = await compareBackends(cpu, gpu, (job) => say(`Timing: ${job}`), peer);
    const processor = `${cpus()[0]?.model.trim() ?? 'unknown'}, cores: ${availableParallelism()}`;
    console.log(
      [
        `online-kpca ${version}, Node ${process.version} on ${process.platform} ${process.arch}`,
        `CPU: ${processor}${threads ? `, threads: ${threads}` : ''}`,
        report,
      ].join('\n'),
    );
  } finally {
    gpu?.dispose();
    cpu.dispose();
  }
}
