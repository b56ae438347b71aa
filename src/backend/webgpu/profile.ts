import type { AdapterSpeed } from '../decision.js';
import { summarize } from './adapter.js';

/** Long enough to hide the host's cost, and far below the 2 s at which a watchdog steps in. */
const SUBMISSION_SECONDS = 0.05;
/** Multiply-adds that even a weak GPU does in milliseconds, and that need 16,384 threads. */
const SMALL_WORK = 2 ** 28;

/** What is known of one device, and the sizes of work that follow from it. */
export class DeviceProfile {
  /** Absent until the device has been measured. */
  speed?: AdapterSpeed;

  /** A software adapter has few lanes and slow loads, so it wants few threads that each do much. */
  constructor(readonly isSoftware: boolean) {}

  /** Multiply-adds after which a submission is closed. */
  get submissionWork(): number {
    return this.speed ? SUBMISSION_SECONDS * this.speed.multiplyAddsPerSecond : SMALL_WORK;
  }

  /** Multiply-adds at which a job is cut into dispatches. Smaller ones would leave a GPU idle. */
  get dispatchWork(): number {
    return Math.max(SMALL_WORK, this.submissionWork);
  }

  /** Submissions that the host must stay ahead by for the device never to wait. */
  get submissionsAhead(): number {
    return 2 + Math.floor((this.speed?.readbackSeconds ?? 0) / SUBMISSION_SECONDS);
  }
}

const profiles = new WeakMap<GPUDevice, DeviceProfile>();

export function profileOf(device: GPUDevice): DeviceProfile {
  if (!profiles.has(device)) {
    profiles.set(device, new DeviceProfile(summarize(device.adapterInfo).software));
  }
  return profiles.get(device)!;
}
