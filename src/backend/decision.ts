// Whether 'auto' gives a job to the GPU. Everything here is a pure function of measurements.
// docs/webgpu.md says where the constants come from.

/** What a short run on a device showed. */
export interface AdapterSpeed {
  /** In a large matrix product. */
  readonly multiplyAddsPerSecond: number;
  /** From asking for one number to having it. */
  readonly readbackSeconds: number;
}

export interface CpuSpeed {
  /** In a matrix product on one core. */
  readonly multiplyAddsPerSecond: number;
  readonly threads: number;
}

/** The rough size of a job. */
export interface Workload {
  readonly multiplyAdds: number;
  /** Times that the host must wait for a result from the device. */
  readonly readbacks: number;
  /** The values of the caller's rows, the passes over them, and whether a device takes them as they are. */
  readonly input?: { readonly values: number; readonly passes: number; readonly isFloat: boolean };
  /** The rows of a matrix whose every eigenpair is found. */
  readonly solvedRows?: number;
}

/** What is assumed of a GPU that has not been opened: a laptop's. */
export const MODEST_GPU: AdapterSpeed = { multiplyAddsPerSecond: 1e12, readbackSeconds: 5e-4 };
/** Before a device's first job. */
export const START_SECONDS = { opening: 0.5, compiling: 0.4 };

/** Eight threads make a fit about four times as fast. */
const THREAD_EXPONENT = 0.7;
/** Jobs also run slower shaders than the one measured. */
const SHARE_OF_MEASURED_SPEED = 1 / 3;
/** The host's own work around each readback, and for each row in the rounds of Jacobi. */
const HOST_SECONDS = { readback: 3e-4, jacobiRow: 4e-5 };
/** For each value: a pass on the CPU, an upload of floats, and a pass of doubles on their way up. */
const VALUE_SECONDS = { cpu: 3e-9, float: 3e-10, double: 5e-9 };
/** Over the cube of the rows. The CPU's solver gains little from threads. */
const SOLVER_WORK = { cpu: 3, jacobi: 45 };

/** The job in multiply-adds of a CPU, before anything has been measured. */
export function roughWork({ multiplyAdds, input, solvedRows = 0 }: Workload): number {
  return (
    multiplyAdds +
    SOLVER_WORK.cpu * solvedRows ** 3 +
    (input ? 10 * input.values * input.passes : 0)
  );
}

export function cpuSeconds(
  { multiplyAdds, input, solvedRows = 0 }: Workload,
  cpu: CpuSpeed,
): number {
  const work = multiplyAdds / cpu.threads ** THREAD_EXPONENT + SOLVER_WORK.cpu * solvedRows ** 3;
  return (
    work / cpu.multiplyAddsPerSecond + (input ? input.values * input.passes * VALUE_SECONDS.cpu : 0)
  );
}

/** On a device that is open, and has compiled its shaders. */
export function gpuSeconds(job: Workload, adapter: AdapterSpeed): number {
  const { multiplyAdds, readbacks, input, solvedRows = 0 } = job;
  const work = multiplyAdds + SOLVER_WORK.jacobi * solvedRows ** 3;
  const perValue = input?.isFloat
    ? VALUE_SECONDS.float
    : VALUE_SECONDS.double * (input?.passes ?? 0);
  return (
    work / (SHARE_OF_MEASURED_SPEED * adapter.multiplyAddsPerSecond) +
    readbacks * (adapter.readbackSeconds + HOST_SECONDS.readback) +
    solvedRows * HOST_SECONDS.jacobiRow +
    (input?.values ?? 0) * perValue
  );
}

/**
 * Whether to give the GPU a job on which it saves so many seconds, if it must first `start`. The
 * seconds that earlier jobs have `forgone` count towards that, as in the ski rental problem.
 */
export function prefersGpu(saved: number, start: number, forgone: number): boolean {
  return saved > 0 && saved + forgone > start;
}
