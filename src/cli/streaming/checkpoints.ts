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
  private isHurried = false;
  private restedAt = 0;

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

  /** Saves at once or, so that saving takes at most a fifth of the time, as soon as it may. */
  hurry(): void {
    if (!this.isHurried) this.schedule(Math.min(this.period, this.restedAt - performance.now()));
    this.isHurried = true;
  }

  private get period(): number {
    return Math.min(LONGEST_MS, 1000 * this.seconds);
  }

  private schedule(delay = this.period): void {
    clearTimeout(this.timer);
    if (!this.isFinished)
      this.timer = setTimeout(() => void this.tick(), Math.max(SHORTEST_MS, delay)).unref();
  }

  private tick(): Promise<void> {
    return this.queue.add(async () => {
      const start = performance.now();
      // A failed checkpoint is no reason to stop learning; the last one is reported as an error.
      await this.save().catch((error: unknown) => warn(messageOf(error)));
      this.restedAt = start + 5 * (performance.now() - start);
      this.isHurried = false;
      this.schedule();
    });
  }
}
