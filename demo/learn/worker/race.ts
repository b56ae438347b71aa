import { createBackend } from 'online-kpca';
import { compareBackends } from '../../../src/experiments/bench.js';
import type { Reply } from '../protocol.js';

export async function race(reply: (message: Reply) => void): Promise<void> {
  const cpu = await createBackend('cpu');
  const gpu = await createBackend('webgpu').catch(() => undefined);
  try {
    const report = await compareBackends(cpu, gpu, (job) =>
      reply({ type: 'notice', text: `Timing: ${job}…` }),
    );
    reply({ type: 'raced', text: `online-kpca in a browser\n${report}` });
  } finally {
    gpu?.dispose();
  }
}
