// What a thread runs. It is text, so that no bundler has to find a file or can rewrite it.
import { WORKSPACE_LENGTH } from './heap.js';

/** Places in the shared Int32Array through which a job is handed out, a cache line for each kind. */
export const JOB_NUMBER = 0;
export const PARTS = 1;
export const THREADS = 2;
export const UNFINISHED = 16;
export const HAS_FAILED = 17;
/** For a sequence: whether a thread is on it or none is on offer, its parts so far, and all of them. */
export const AHEAD_LOCK = 32;
export const AHEAD_DONE = 33;
export const AHEAD_END = 34;
/** One word for each part, which holds the job's number until a thread claims the part. */
export const CLAIMS = 48;
export const MOST_PARTS = 1024;

/** Places in the shared Float64Array that describes the job. The routine's parameters follow. */
export const ROUTINE = 0;
export const WORKSPACES = 1;
export const FIRST_PART = 2;
export const PARAMETER_COUNT = 3;
export const PARAMETERS = 4;
/** A sequence is described in the same way, from here on. */
export const AHEAD_JOB = 32;

/** Jobs often come in quick succession, and waking a thread takes longer than many a part. */
const SPINS_BEFORE_SLEEP = 60_000;

/** What a thread is sent, once. */
export interface ThreadSetup {
  readonly module: WebAssembly.Module;
  readonly memory: WebAssembly.Memory;
  readonly control: Int32Array;
  readonly job: Float64Array;
  /** From 1: thread 0 is the caller's. */
  readonly thread: number;
}

/** A function of a `ThreadSetup`, which does for ever what `takeShare` in threads.ts does once. Thread 1 also works ahead on a `Sequence`. */
export const THREAD_SOURCE = `({ module, memory, control, job, thread }) => {
  const routines = Object.values(new WebAssembly.Instance(module, { env: { memory } }).exports);
  const runnerOf = (at) => {
    const routine = routines[job[at + ${ROUTINE}]], first = job[at + ${FIRST_PART}];
    const parameters = [0, job[at + ${WORKSPACES}] + ${8 * WORKSPACE_LENGTH} * (thread - 1)];
    for (let i = 0; i < job[at + ${PARAMETER_COUNT}]; i++) parameters.push(job[at + ${PARAMETERS} + i]);
    return (part) => {
      try {
        parameters[0] = first + part;
        routine(...parameters);
      } catch {
        Atomics.store(control, ${HAS_FAILED}, 1);
      }
    };
  };
  const isAheadOpen = () => Atomics.load(control, ${AHEAD_DONE}) < Atomics.load(control, ${AHEAD_END});
  const nextJob = (last) => {
    for (let spins = 0; Atomics.load(control, ${JOB_NUMBER}) === last; spins++) {
      if (spins > ${SPINS_BEFORE_SLEEP}) Atomics.wait(control, ${JOB_NUMBER}, last);
    }
    return Atomics.load(control, ${JOB_NUMBER});
  };
  const takeShare = (number) => {
    const parts = control[${PARTS}], threads = control[${THREADS}];
    const start = Math.floor((thread * parts) / threads), end = Math.floor(((thread + 1) * parts) / threads);
    let done = 0, run;
    for (let turn = 0; turn < parts && thread < threads; turn++) {
      const part = start + turn < end ? start + turn : (end - 1 - turn + parts) % parts;
      if (Atomics.compareExchange(control, ${CLAIMS} + part, number, 0) !== number) continue;
      (run ??= runnerOf(0))(part);
      done++;
    }
    if (done > 0) Atomics.sub(control, ${UNFINISHED}, done);
  };
  const workAhead = () => {
    while (isAheadOpen()) {
      if (Atomics.compareExchange(control, ${AHEAD_LOCK}, 0, 1) !== 0) continue;
      const run = runnerOf(${AHEAD_JOB});
      for (; isAheadOpen(); Atomics.add(control, ${AHEAD_DONE}, 1)) run(control[${AHEAD_DONE}]);
      Atomics.store(control, ${AHEAD_LOCK}, 0);
    }
  };
  for (let number = 0; ; ) {
    takeShare((number = nextJob(number)));
    if (thread === 1) workAhead();
  }
}`;
