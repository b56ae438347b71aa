import type { AdapterSpeed } from '../decision.js';
import { summarize } from './adapter.js';
import { tileBytes, type Tiling } from './shaders/tiled.js';

/** Long enough to hide the host's cost, and far below the 2 s at which a watchdog steps in. */
const SUBMISSION_SECONDS = 0.05;
/** Multiply-adds that even a weak GPU does in milliseconds, and that need 16,384 threads. */
const SMALL_WORK = 2 ** 28;

/** On an H100, tiles of 128 reached 26 TFLOPS, and tiles of 64 reached 18. The last suits compatibility mode. */
const TILINGS: Tiling[] = [
  { side: 128, across: 16, down: 16, isUnrolled: true },
  { side: 64, across: 16, down: 16, isUnrolled: true },
  { side: 64, across: 16, down: 8, isUnrolled: true },
];
const SMALL_TILING: Tiling = { side: 32, across: 8, down: 8, isUnrolled: true };
const SOFTWARE_TILING: Tiling = { side: 32, across: 4, down: 4, isUnrolled: false };
/** About one for each of the 132 cores of an H100. */
const BUSY_GROUPS = 128;

/** What is known of one device, and the sizes of work that follow from it. */
export class DeviceProfile {
  /** Absent until the device has been measured. */
  speed?: AdapterSpeed;

  readonly isSoftware: boolean;
  /** The threads of a small workgroup. A software adapter wants few threads that each do much. */
  readonly lanes: number;
  /** Threads in one dispatch that leave no core idle. An H100 holds about 2¹⁸ at once. */
  readonly busyThreads: number;
  /** Those that the device can run, from the largest down. */
  private readonly tilings: Tiling[];

  constructor({ adapterInfo, limits }: GPUDevice) {
    this.isSoftware = summarize(adapterInfo).software;
    [this.lanes, this.busyThreads] = this.isSoftware ? [16, 2 ** 7] : [64, 2 ** 17];
    const fits = ({ side, across, down }: Tiling): boolean =>
      across * down <= limits.maxComputeInvocationsPerWorkgroup &&
      across * down <= limits.maxComputeWorkgroupSizeX &&
      tileBytes(side) <= limits.maxComputeWorkgroupStorageSize;
    this.tilings = this.isSoftware ? [SOFTWARE_TILING] : [...TILINGS.filter(fits), SMALL_TILING];
  }

  /** The largest tile that a result of this shape mostly fills, and has threads enough for. */
  tilingFor(rows: number, columns: number, slices: number): Tiling {
    const suits = ({ side }: Tiling): boolean =>
      Math.min(rows, columns) > 0.6 * side && (rows * columns * slices) / side ** 2 >= BUSY_GROUPS;
    return this.tilings.find(suits) ?? this.tilings.at(-1)!;
  }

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
  if (!profiles.has(device)) profiles.set(device, new DeviceProfile(device));
  return profiles.get(device)!;
}
