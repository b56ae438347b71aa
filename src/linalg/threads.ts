// Shares the parts of a job between the caller and worker threads, over one WebAssembly memory.
// How a job is cut never depends on the threads, so neither does any bit of its result.
import { BackendError } from '../core/errors.js';
import { Block, kernels, onMemoryDropped, OWN_WORKSPACE, wasm, WORKSPACE_LENGTH } from './heap.js';
import {
  AHEAD_JOB,
  CLAIMS,
  FIRST_PART,
  HAS_FAILED,
  JOB_NUMBER,
  MOST_PARTS,
  PARAMETER_COUNT,
  PARAMETERS,
  PARTS,
  ROUTINE,
  THREAD_SOURCE,
  THREADS,
  type ThreadSetup,
  UNFINISHED,
  WORKSPACES,
} from './thread-source.js';
import type { PartRoutine } from './wasm.js';

export interface Thread {
  terminate(): unknown;
}

/** What differs between a page and Node. Under Node, src/backend/node-platform.ts sets both. */
export const threadHost = {
  /** Only in an isolated page can workers share memory, and not keep the program alive. */
  cores: globalThis.crossOriginIsolated ? navigator.hardwareConcurrency : 1,
  /** Starts a thread that calls the function in `source` with `setup`. It may throw. */
  start(source: string, setup: ThreadSetup): Thread {
    if (!globalThis.crossOriginIsolated) throw new Error('The page is not isolated.');
    const script = `onmessage = (event) => (${source})(event.data);`;
    const address = URL.createObjectURL(new Blob([script], { type: 'text/javascript' }));
    const worker = new Worker(address);
    URL.revokeObjectURL(address);
    worker.onerror = (event) => event.preventDefault();
    worker.postMessage(setup);
    return worker;
  },
};

const DEFAULT_MOST_THREADS = 8;
export const MOST_THREADS = 255;
/** Multiply-adds from which a job is shared, and after how many in such jobs threads are started. */
const SHARED_WORK = 2e5;
const STARTING_WORK = 1e8;

/** A thread is taken for dead when its part has lasted so long, and so much more for each multiply-add. */
const PATIENCE_MS = { least: 10_000, perWork: 2e-5 };
const SPINS_PER_LOOK = 2 ** 16;
/** A longer step of the clock means that the whole process was stopped, which is no fault of a thread. */
const LONGEST_STEP_MS = 50;

export interface Pool {
  readonly control: Int32Array;
  readonly job: Float64Array;
  readonly threads: Thread[];
  readonly routines: string[];
}

let pool: Pool | undefined;
let workWithoutThreads = 0;
let threadsCanStart = true;
/** Those of the calls now running. They take turns, so the least holds for all. */
const limits: number[] = [];

export function defaultThreads(): number {
  return Math.min(DEFAULT_MOST_THREADS, threadHost.cores);
}

/** Runs `work` with at most so many threads. Outside such a call, the caller's alone is used. */
export async function withThreads<T>(most: number | undefined, work: () => Promise<T>): Promise<T> {
  const limit = most ?? defaultThreads();
  limits.push(limit);
  try {
    return await work();
  } finally {
    limits.splice(limits.indexOf(limit), 1);
  }
}

/** The same for work without a pause. */
export function withThreadsNow<T>(most: number | undefined, work: () => T): T {
  limits.push(most ?? defaultThreads());
  try {
    return work();
  } finally {
    limits.pop();
  }
}

function threadLimit(): number {
  return limits.length > 0 && wasm().isShared ? Math.min(...limits) : 1;
}

/** The threads to cut a job for. Those not yet started count, as only a job with parts starts them. */
export function threadsAtHand(): number {
  return threadsCanStart ? Math.min(threadLimit(), threadHost.cores) : 1;
}

function stopThreads(): void {
  for (const thread of pool?.threads ?? []) thread.terminate();
  pool = undefined;
  workWithoutThreads = 0;
}

/** Nothing waits for a thread to start: until it has, the others take its share. */
function startThreads(count: number): Pool {
  const { module, memory } = wasm();
  onMemoryDropped.add(stopThreads);
  pool ??= {
    control: new Int32Array(new SharedArrayBuffer(4 * (CLAIMS + MOST_PARTS))),
    job: new Float64Array(new SharedArrayBuffer(2 * 8 * AHEAD_JOB)),
    threads: [],
    routines: Object.keys(kernels()),
  };
  const { control, job, threads } = pool;
  try {
    while (threadsCanStart && threads.length < count - 1) {
      const thread = threads.length + 1;
      threads.push(threadHost.start(THREAD_SOURCE, { module, memory, control, job, thread }));
    }
  } catch {
    threadsCanStart = false;
  }
  return pool;
}

/** The threads, started if need be, unless the job is too small to share. */
export function poolFor(parts: number, work: number): Pool | undefined {
  if (parts < 2 || work < SHARED_WORK || threadLimit() === 1) return undefined;
  if (!pool && (workWithoutThreads += work) < STARTING_WORK) return undefined;
  return startThreads(Math.min(threadLimit(), parts));
}

export function describeJob(
  { job, routines }: Pool,
  at: number,
  routine: PartRoutine,
  workspaces: Block,
  parameters: readonly number[],
): void {
  job[at + ROUTINE] = routines.indexOf(routine);
  job[at + WORKSPACES] = workspaces.address();
  job[at + PARAMETER_COUNT] = parameters.length;
  job.set(parameters, at + PARAMETERS);
}

/** Wakes the threads to a job of so many parts, and gives its number. */
export function announce({ control }: Pool, parts = 0, threads = 1): number {
  const number = (control[JOB_NUMBER] % 2 ** 30) + 1;
  control[PARTS] = parts;
  control[THREADS] = threads;
  control[UNFINISHED] = parts;
  for (let part = 0; part < parts; part++) control[CLAIMS + part] = number;
  Atomics.store(control, JOB_NUMBER, number);
  Atomics.notify(control, JOB_NUMBER);
  return number;
}

/** Calls `routine` for each of `parts` parts, which take about `work` multiply-adds in all. */
export function runParts(
  routine: PartRoutine,
  parts: number,
  work: number,
  parameters: readonly number[],
): void {
  const shared = poolFor(parts, work);
  const run = kernels()[routine];
  if (!shared) {
    for (let part = 0; part < parts; part++) run(part, OWN_WORKSPACE, ...parameters);
    return;
  }
  const threads = Math.min(threadLimit(), parts);
  const workspaces = new Block((threads - 1) * WORKSPACE_LENGTH);
  try {
    const { control, job } = shared;
    describeJob(shared, 0, routine, workspaces, parameters);
    for (let first = 0; first < parts; first += MOST_PARTS) {
      job[FIRST_PART] = first;
      const count = Math.min(MOST_PARTS, parts - first);
      takeShare(shared, count, threads, (part) => run(first + part, OWN_WORKSPACE, ...parameters));
      spinUntil(shared, () => Atomics.load(control, UNFINISHED) === 0, work / parts);
    }
  } finally {
    workspaces.dispose();
  }
}

/**
 * Announces a job, and claims parts as the other threads do until none is left. Each thread
 * starts on a run of its own, whose data its cache may still hold, and then helps from the others' ends.
 */
function takeShare(
  shared: Pool,
  parts: number,
  threads: number,
  run: (part: number) => void,
): void {
  const { control } = shared;
  const number = announce(shared, parts, threads);
  const end = Math.floor(parts / threads);
  let done = 0;
  for (let turn = 0; turn < parts; turn++) {
    const part = turn < end ? turn : end - 1 - turn + parts;
    if (Atomics.compareExchange(control, CLAIMS + part, number, 0) !== number) continue;
    try {
      run(part);
    } catch {
      Atomics.store(control, HAS_FAILED, 1);
    }
    done++;
  }
  Atomics.sub(control, UNFINISHED, done);
}

/** A page's main thread may not sleep, and what is left is one short part at most. */
export function spinUntil({ control }: Pool, isOver: () => boolean, partWork = 0): void {
  const patienceMs = PATIENCE_MS.least + PATIENCE_MS.perWork * partWork;
  for (let spins = 1, waited = 0, last = 0; !isOver(); spins++) {
    if (spins % SPINS_PER_LOOK > 0) continue;
    const now = performance.now();
    if (spins > SPINS_PER_LOOK) waited += Math.min(LONGEST_STEP_MS, now - last);
    last = now;
    if (waited < patienceMs) continue;
    // Its part may be half done, and many parts add to what is there, so it cannot be done again.
    stopThreads();
    throw new BackendError(
      'A CPU thread died within a job. Try again, or use a backend with threads: 1.',
    );
  }
  if (Atomics.exchange(control, HAS_FAILED, 0) === 0) return;
  stopThreads();
  throw new BackendError('A CPU thread failed. Use a backend with threads: 1, and report this.');
}
