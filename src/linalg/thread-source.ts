// What a thread runs. It is text, so that no bundler has to find a file or can rewrite it.
import { WORKSPACE_LENGTH } from './heap.js';

/** Places in the shared Int32Array through which a job is handed out. */
export const UNCLAIMED = 0;
export const UNFINISHED = 16;
export const HAS_FAILED = 17;

/** Places in the shared Float64Array that describes the job. The routine's parameters follow. */
export const ROUTINE = 0;
export const WORKSPACES = 1;
export const PARAMETER_COUNT = 2;
export const PARAMETERS = 3;

/** Jobs often come in quick succession, and waking a thread takes longer than many a part. */
const SPINS_BEFORE_SLEEP = 200_000;

/** What a thread is sent, once. */
export interface ThreadSetup {
  readonly module: WebAssembly.Module;
  readonly memory: WebAssembly.Memory;
  readonly control: Int32Array;
  readonly job: Float64Array;
  /** From 1: thread 0 is the caller's. */
  readonly thread: number;
}

/**
 * A function of a `ThreadSetup`, which claims parts for ever. The count of unclaimed parts shares
 * its word with the number of threads allowed, so that one exchange settles both.
 */
export const THREAD_SOURCE = `({ module, memory, control, job, thread }) => {
  const routines = Object.values(new WebAssembly.Instance(module, { env: { memory } }).exports);
  for (let spins = 0; ; ) {
    const word = Atomics.load(control, ${UNCLAIMED});
    if (word < 256 || thread >= (word & 255)) {
      if (++spins > ${SPINS_BEFORE_SLEEP}) Atomics.wait(control, ${UNCLAIMED}, word), (spins = 0);
    } else if (Atomics.compareExchange(control, ${UNCLAIMED}, word, word - 256) === word) {
      try {
        const workspace = job[${WORKSPACES}] + ${8 * WORKSPACE_LENGTH} * (thread - 1);
        const parameters = job.subarray(${PARAMETERS}, ${PARAMETERS} + job[${PARAMETER_COUNT}]);
        routines[job[${ROUTINE}]]((word >> 8) - 1, workspace, ...parameters);
      } catch {
        Atomics.store(control, ${HAS_FAILED}, 1);
      }
      Atomics.sub(control, ${UNFINISHED}, 1);
      spins = 0;
    }
  }
}`;
