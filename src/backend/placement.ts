import { BackendError, LimitError, NumericalError } from '../core/errors.js';
import { withThreads, withThreadsNow } from '../linalg/threads.js';
import { EngineBackend, openFor, readBackend } from './backend.js';
import { measureCpu } from './cpu-speed.js';
import { isLarge, prefersGpu, type Workload } from './decision.js';
import type { Engine } from './engine.js';
import type { BackendName } from './types.js';

/** The backend's numbers are too coarse or too narrow for this data; doubles may do. */
export class PrecisionError extends NumericalError {}

const sharedCpu = new EngineBackend();
/** Models that name a backend share one device, until it is lost. */
const sharedGpus = new Map<string, Promise<EngineBackend>>();

function sharedGpu(name: 'auto' | 'webgpu'): Promise<EngineBackend> {
  let backend = sharedGpus.get(name);
  if (!backend) {
    backend = openFor(name).then((device) => {
      if (!device) return sharedCpu;
      void device.lost.then(() => sharedGpus.delete(name));
      return new EngineBackend(device, name === 'auto' ? 'when better' : 'never');
    });
    backend.catch(() => sharedGpus.delete(name));
    sharedGpus.set(name, backend);
  }
  return backend;
}

/** Decides where each job of one model runs, and moves to the CPU where that is allowed. */
export class Placement {
  /** Where the last job ran. */
  backend: EngineBackend;
  private threads?: number;

  private constructor(
    private choice: EngineBackend | 'auto',
    private readonly warn: (message: string) => void,
  ) {
    this.backend = choice === 'auto' || choice.cpuUse === 'when better' ? sharedCpu : choice;
    if (choice !== 'auto') this.threads = choice.threads;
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
      await this.place(isLarge(workload) ? workload : undefined);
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

  /** Only a large job has a device opened for it, or measured. */
  private async place(large?: Workload): Promise<void> {
    const { choice } = this;
    const isOptional =
      choice === 'auto' || (choice.cpuUse === 'when better' && choice.name === 'webgpu');
    if (!large) {
      this.backend = isOptional ? sharedCpu : choice;
      return;
    }
    const candidate = choice === 'auto' ? await sharedGpu(choice) : choice;
    // If the measurement fails, it is this backend that has failed.
    this.backend = candidate;
    const adapter = await candidate.measure();
    if (!adapter || !isOptional) return;
    const speeds = { adapter, cpuMultiplyAddsPerSecond: measureCpu(this.threads) };
    this.backend = prefersGpu(large, speeds) ? candidate : sharedCpu;
  }
}
