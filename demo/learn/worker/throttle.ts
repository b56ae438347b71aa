/** Keeps a recurring job to about a fifth of the time. */
export class Throttle {
  private dueAt = 0;

  constructor(private readonly leastPauseMs: number) {}

  get isDue(): boolean {
    return performance.now() >= this.dueAt;
  }

  async run(job: () => Promise<void>): Promise<void> {
    const start = performance.now();
    await job();
    this.dueAt = performance.now() + Math.max(this.leastPauseMs, 4 * (performance.now() - start));
  }
}
