// Whether 'auto' gives a job to the GPU. Everything here is a pure function of measurements.

/** What a short run on a device showed. */
export interface AdapterSpeed {
  /** In a large matrix product. */
  readonly multiplyAddsPerSecond: number;
  /** From asking for one number to having it. */
  readonly readbackSeconds: number;
}

export interface Speeds {
  readonly adapter: AdapterSpeed;
  /** In a matrix product, on all the threads that the CPU backend would use. */
  readonly cpuMultiplyAddsPerSecond: number;
}

/** The rough size of a job. */
export interface Workload {
  readonly multiplyAdds: number;
  /** Times that the host must wait for a result from the device. */
  readonly readbacks: number;
}

/**
 * The least job that is worth opening a device for, with the readbacks of a typical fit. The CPU
 * does a smaller one in the third of a second that opening, compiling and measuring take.
 */
export const LARGE_JOB: Workload = { multiplyAdds: 2e9, readbacks: 30 };

/** Jobs also upload data and run slower shaders than the one measured. Doubt goes to the CPU. */
const SHARE_OF_MEASURED_SPEED = 1 / 4;

export function isLarge({ multiplyAdds }: Pick<Workload, 'multiplyAdds'>): boolean {
  return multiplyAdds >= LARGE_JOB.multiplyAdds;
}

/** Whether the GPU is expected to finish the job sooner than the CPU. */
export function prefersGpu(job: Workload, { adapter, cpuMultiplyAddsPerSecond }: Speeds): boolean {
  const computing = job.multiplyAdds / (SHARE_OF_MEASURED_SPEED * adapter.multiplyAddsPerSecond);
  const waiting = job.readbacks * adapter.readbackSeconds;
  return isLarge(job) && computing + waiting < job.multiplyAdds / cpuMultiplyAddsPerSecond;
}
