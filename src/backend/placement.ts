import { BackendError, LimitError, NumericalError } from '../core/errors.js';
import { withThreads, withThreadsNow } from '../linalg/threads.js';
import { EngineBackend, openFor, readBackend } from './backend.js';
import { measureCpu } from './cpu-speed.js';
import {
  type AdapterSpeed,
  cpuSeconds,
  gpuSeconds,
  MODEST_GPU,
  prefersGpu,
  roughWork,
  START_SECONDS,
  type Workload,
} from './decision.js';
import type { Engine } from './engine.js';
import type { BackendName } from './types.js';

/** The backend's numbers are too coarse or too narrow for this data; doubles may do. */
export class PrecisionError extends NumericalError {}

/** Multiply-adds below which a job stays on the CPU unweighed, and from which it is worth measuring for. */
const WORK = { trivial: 5e7, measured: 2e9 };

const sharedCpu = new EngineBackend();
/** Models that name a backend share one device, until it is lost. */
const sharedGpus = new Map<string, { opening: Promise<EngineBackend>; opened?: EngineBackend }>();
/** Those that have run a job, and so have compiled most of their shaders. */
const started = new WeakSet<EngineBackend>();
/** Of the jobs that a backend has left on the CPU: their work, and the seconds that its GPU would have saved. */
const tallies = new WeakMap<EngineBackend, { work: number; forgone: number }>();

function sharedGpu(name: 'auto' | 'webgpu'): Promise<EngineBackend> {
  if (!sharedGpus.has(name)) {
    const opening = openFor(name).then((device) => {
      void device?.lost.then(() => sharedGpus.delete(name));
      const cpuUse = name === 'auto' ? 'when better' : 'never';
      return (sharedGpus.get(name)!.opened = device
        ? new EngineBackend(device, cpuUse)
        : sharedCpu);
    });
    opening.catch(() => sharedGpus.delete(name));
    sharedGpus.set(name, { opening });
  }
  return sharedGpus.get(name)!.opening;
}

/** The backend that an option names, if it is there without waiting. */
export function backendAtHand(option: unknown): EngineBackend | undefined {
  const choice = readBackend(option);
  return typeof choice === 'string' ? sharedGpus.get(choice)?.opened : choice;
}

/** Decides where each job of one model runs, and moves to the CPU where that is allowed. */
export class Placement {
  /** Where the last job ran. */
  backend: EngineBackend;
  /** The backend that was asked for, which is still that of a caller's buffers after a fallback. */
  given?: EngineBackend;
  private threads?: number;

  private constructor(
    private choice: EngineBackend | 'auto',
    private readonly warn: (message: string) => void,
  ) {
    this.backend = choice === 'auto' || choice.cpuUse === 'when better' ? sharedCpu : choice;
    if (choice !== 'auto') [this.given, this.threads] = [choice, choice.threads];
  }

  static async open(option: unknown, warn: (message: string) => void): Promise<Placement> {
    const choice: BackendName | EngineBackend = readBackend(option);
    if (choice === 'cpu') return new Placement(sharedCpu, warn);
    return new Placement(choice === 'webgpu' ? await sharedGpu(choice) : choice, warn);
  }

  /** Whether a job that fails on the current backend is tried again on the CPU. */
  get hasFallback(): boolean {
    return this.backend.name === 'webgpu' && this.backend.cpuUse !== 'never';
  }

  fork(): Placement {
    return Object.assign(new Placement(this.choice, this.warn), {
      backend: this.backend,
      given: this.given,
      threads: this.threads,
    });
  }

  /** Runs work of the host's own on the threads that this model may use. */
  onHost<T>(work: () => Promise<T>): Promise<T> {
    return withThreads(this.threads, work);
  }

  onHostNow<T>(work: () => T): T {
    return withThreadsNow(this.threads, work);
  }

  /** `job` must leave nothing changed if it fails, as it may run a second time. */
  run<T>(workload: Workload, job: (engine: Engine) => Promise<T>): Promise<T> {
    return this.onHost(() => this.runWithFallback(workload, job));
  }

  private async runWithFallback<T>(
    workload: Workload,
    job: (engine: Engine) => Promise<T>,
  ): Promise<T> {
    try {
      await this.place(workload);
      return await job(this.backend.engine);
    } catch (error) {
      const cpuMayDo = [BackendError, LimitError, PrecisionError].some((e) => error instanceof e);
      if (!cpuMayDo || !this.hasFallback) throw error;
      const result = await job(sharedCpu.engine);
      this.choice = this.backend = sharedCpu;
      this.warn(`Carrying on on the CPU. ${(error as Error).message.split('. ')[0]}.`);
      return result;
    }
  }

  private async place(job: Workload): Promise<void> {
    const { choice } = this;
    const work = roughWork(job);
    if (choice !== 'auto' && (choice.cpuUse !== 'when better' || choice.name === 'cpu')) {
      this.backend = choice;
      // The device's speed sizes its submissions.
      if (work >= WORK.measured) await choice.measure();
      return;
    }
    this.backend = sharedCpu;
    const owner = choice === 'auto' ? sharedCpu : choice;
    const leftOnCpu = tallies.get(owner) ?? { work: 0, forgone: 0 };
    tallies.set(owner, leftOnCpu);
    if (work < WORK.trivial || (leftOnCpu.work += work) < WORK.measured) return;

    const savedBy = (adapter: AdapterSpeed): number =>
      cpuSeconds(job, measureCpu(this.threads)) - gpuSeconds(job, adapter);
    const pays = (saved: number, start: number): boolean => {
      if (prefersGpu(saved, start, leftOnCpu.forgone)) return true;
      leftOnCpu.forgone += Math.max(0, saved);
      return false;
    };
    const { opening, compiling } = START_SECONDS;
    if (
      choice === 'auto' &&
      !sharedGpus.has(choice) &&
      !pays(savedBy(MODEST_GPU), opening + compiling)
    )
      return;
    // If the measurement fails, it is this backend that has failed.
    const candidate = (this.backend = choice === 'auto' ? await sharedGpu(choice) : choice);
    const adapter = await candidate.measure();
    if (adapter && pays(savedBy(adapter), started.has(candidate) ? 0 : compiling))
      started.add(candidate);
    else this.backend = sharedCpu;
  }
}
