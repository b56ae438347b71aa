import { messageOf } from '../../core/errors.js';
import { Queue } from '../../core/queue.js';
import { warn } from '../terminal.js';

const SHORTEST_MS = 10;
const LONGEST_MS = 2 ** 31 - 1;

/** Saves at intervals, also while the input pauses, but never in the middle of a step of work. */
export class Checkpoints {
  private readonly queue = new Queue();
  private timer?: NodeJS.Timeout;
  private isFinished = false;

  constructor(
    private readonly save: () => Promise<void>,
    private readonly seconds: number,
  ) {
    this.schedule();
  }

  /** Runs `work` with no save in between. */
  guard(work: () => Promise<void>): Promise<void> {
    return this.queue.add(work);
  }

  async finish(): Promise<void> {
    this.isFinished = true;
    clearTimeout(this.timer);
    await this.queue.add(this.save);
  }

  private schedule(): void {
    if (this.isFinished) return;
    // A failed checkpoint is no reason to stop learning; the last one is reported as an error.
    const tick = (): void =>
      void this.queue
        .add(this.save)
        .catch((error: unknown) => warn(messageOf(error)))
        .finally(() => this.schedule());
    const period = Math.min(LONGEST_MS, Math.max(SHORTEST_MS, 1000 * this.seconds));
    this.timer = setTimeout(tick, period).unref();
  }
}
