import { checkCallback, type Fields, invalidOption, knownFields } from './checks.js';

/** How far a long call has come. */
export interface Progress {
  /** The part of the work that is being done. */
  readonly stage: 'kernel' | 'solve' | 'transform' | 'trials';
  /** How much of this stage is done. */
  readonly done: number;
  /** How much there is to do. Absent when the end is not known, as for a stream or an iterative solver. */
  readonly total?: number;
}

/** How a call is cancelled and watched. */
export interface TaskOptions {
  /** Cancels the call, which then rejects with the signal's reason. */
  signal?: AbortSignal;
  /** Is told how far the call has come. */
  onProgress?: (progress: Progress) => void;
}

export const TASK_OPTIONS = ['signal', 'onProgress'] as const;

const BUSY_LIMIT_MS = 25;
let lastPause = performance.now();

function isPauseDue(): boolean {
  return performance.now() - lastPause > BUSY_LIMIT_MS;
}

function nextTurn(): Promise<void> {
  return new Promise((resolve) => {
    if (typeof setImmediate === 'function') setImmediate(resolve);
    else setTimeout(resolve);
  });
}

/** The cancellation and progress of one call. */
export class Task {
  constructor(
    private readonly signals: readonly AbortSignal[] = [],
    private readonly onProgress?: TaskOptions['onProgress'],
  ) {}

  static from(fields: Fields, parent: Task = new Task()): Task {
    const signal = fields.signal as AbortSignal | undefined;
    if (signal !== undefined && typeof signal?.throwIfAborted !== 'function') {
      throw invalidOption('signal', signal, 'an AbortSignal');
    }
    const onProgress = checkCallback<TaskOptions['onProgress']>('onProgress', fields.onProgress);
    const signals = signal ? [...parent.signals, signal] : parent.signals;
    return new Task(signals, onProgress ?? parent.onProgress);
  }

  static of(options: unknown, owner: string, parent?: Task): Task {
    return Task.from(knownFields(options, TASK_OPTIONS, owner), parent);
  }

  /** The same cancellation, for inner work whose progress would only confuse. */
  silent(): Task {
    return new Task(this.signals);
  }

  /** The same, with one more listener to its progress. */
  watchedBy(listener: (progress: Progress) => void): Task {
    return new Task(this.signals, (progress) => {
      listener(progress);
      this.report(progress);
    });
  }

  report(progress: Progress): void {
    this.onProgress?.(progress);
  }

  /** Whether a checkpoint would do more than pass. */
  get needsCheckpoint(): boolean {
    return isPauseDue() || this.signals.some((signal) => signal.aborted);
  }

  /** Reports progress, and lets the event loop turn now and then so that an abort can arrive. */
  async checkpoint(progress?: Progress): Promise<void> {
    if (progress) this.report(progress);
    if (isPauseDue()) {
      await nextTurn();
      lastPause = performance.now();
    }
    for (const signal of this.signals) signal.throwIfAborted();
  }

  /** A checkpoint that calls `cleanUp` if the call has been cancelled. */
  checkpointOr(cleanUp?: () => void): Promise<void> {
    if (!cleanUp) return this.checkpoint();
    return this.checkpoint().catch((reason: unknown) => {
      cleanUp();
      throw reason;
    });
  }
}
