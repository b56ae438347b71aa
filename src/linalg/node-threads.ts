import { Worker } from 'node:worker_threads';
import type { ThreadSetup } from './thread-source.js';
import type { Thread } from './threads.js';

/** A thread that does not keep the process alive. If it fails to start, the others do its share. */
export function startNodeThread(source: string, setup: ThreadSetup): Thread {
  const script = `(${source})(require('node:worker_threads').workerData);`;
  // The parent's flags and preloaded modules have no business here.
  const worker = new Worker(script, { eval: true, workerData: setup, execArgv: [], env: {} });
  worker.on('error', () => undefined);
  worker.unref();
  return worker;
}
