import { platform } from '../platform.js';

/** Whoever records commands for a device. */
export interface Recorder {
  /** Hands what it has recorded to the timeline. */
  submit(): void;
}

interface Step {
  readonly run: () => void;
  /** Absent for a step that someone awaits, which is never dropped. */
  readonly owner?: Recorder;
  /** Must not reject. */
  readonly ready?: Promise<unknown>;
}

/**
 * The order of all calls to one device. A step runs at once, unless it or an earlier one is waiting
 * for a pipeline to compile. One owner may therefore use another's buffers without taking care.
 */
export class Timeline {
  private readonly waiting: Step[] = [];
  private readonly retired = new WeakSet<Recorder>();
  private readonly cleanups: (() => void)[] = [];
  private recorder?: Recorder;
  private isDraining = false;

  /** Call before recording: whatever another owner has recorded then goes first. */
  claim(recorder: Recorder): void {
    const previous = this.recorder;
    this.recorder = recorder;
    if (previous !== recorder) previous?.submit();
  }

  add(step: Step): void {
    if (this.waiting.length === 0 && !step.ready) return step.run();
    this.waiting.push(step);
    if (!this.isDraining) void this.drain();
  }

  /** Resolves once every step so far has run. */
  reached(): Promise<void> {
    return new Promise((run) => this.add({ run }));
  }

  /** Runs `cleanup` as soon as no live owner's step could need this owner's buffers. */
  retire(owner: Recorder, cleanup: () => void): void {
    this.claim(owner);
    this.recorder = undefined;
    this.retired.add(owner);
    this.cleanups.push(cleanup);
    if (this.waiting.every((step) => step.owner && this.retired.has(step.owner))) this.clear();
  }

  private async drain(): Promise<void> {
    this.isDraining = true;
    while (this.waiting.length > 0) {
      const [step] = this.waiting;
      if (step.ready) await platform.waitFor(step.ready);
      if (this.waiting[0] === step) this.waiting.shift()!.run();
    }
    this.isDraining = false;
    this.clear();
  }

  private clear(): void {
    this.waiting.length = 0;
    for (const cleanup of this.cleanups.splice(0)) cleanup();
  }
}

const timelines = new WeakMap<GPUDevice, Timeline>();

export function timelineOf(device: GPUDevice): Timeline {
  if (!timelines.has(device)) timelines.set(device, new Timeline());
  return timelines.get(device)!;
}
