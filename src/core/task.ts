import { checkCallback, type Fields, invalidOption, knownFields } from './checks.js';

export interface Progress {
  readonly stage: 'kernel' | 'solve' | 'transform' | 'trials';
  readonly done: number;
  /** Absent when the end is not known, as for a stream or an iterative solver. */
  readonly total?: number;
}

export interface TaskOptions {
  /** Cancels the call, which then rejects with the signal's reason. */
  signal?: AbortSignal;
  onProgress?: (progress: Progress) => void;
}

export const TASK_OPTIONS = ['signal', 'onProgress'] as const;

const BUSY_LIMIT_MS = 50;
let lastPause = performance.now();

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

  report(progress: Progress): void {
    this.onProgress?.(progress);
  }

  /** Reports progress, and lets the event loop turn now and then so that an abort can arrive. */
  async checkpoint(progress?: Progress): Promise<void> {
    if (progress) this.report(progress);
    if (performance.now() - lastPause > BUSY_LIMIT_MS) {
      await nextTurn();
      lastPause = performance.now();
    }
    for (const signal of this.signals) signal.throwIfAborted();
  }
}
