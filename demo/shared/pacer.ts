export const FRAME_MS = 50;

const sleep = (ms: number): Promise<void> => new Promise((resolve) => setTimeout(resolve, ms));

/** Lets rows through at so many a second, as a live source would, and can be paused and stepped. */
export class Pacer {
  private state = { isPlaying: false, speed: 0 };
  private stepsAsked = 0;
  /** Rows that are due, which may be a fraction. */
  private credit = 1;
  private checkedAt = performance.now();
  private wake = (): void => undefined;

  /** Whether `rowsDue` would wait for the visitor. */
  get isIdle(): boolean {
    return !this.state.isPlaying && this.stepsAsked === 0;
  }

  set(changes: Partial<{ isPlaying: boolean; speed: number }>): void {
    this.state = { ...this.state, ...changes };
    this.wake();
  }

  step(): void {
    this.stepsAsked++;
    this.wake();
  }

  /**
   * Waits until a row is due, and gives the number that are. Rows that a slow caller did not take
   * are not owed to it later. `onIdle` runs before a pause is waited out.
   */
  async rowsDue(onIdle?: () => Promise<void>): Promise<number> {
    for (;;) {
      const isPaced = this.state.isPlaying && this.state.speed < Infinity;
      await sleep(isPaced ? this.checkedAt + FRAME_MS - performance.now() : 0);
      if (this.isIdle) await onIdle?.();
      while (this.isIdle) {
        await new Promise<void>((resolve) => (this.wake = resolve));
        this.checkedAt = performance.now();
      }
      if (this.stepsAsked > 0) {
        this.stepsAsked--;
        return 1;
      }
      const elapsed = performance.now() - this.checkedAt;
      this.checkedAt += elapsed;
      if (this.state.speed === Infinity) return Infinity;
      this.credit += (this.state.speed * Math.min(elapsed, 5 * FRAME_MS)) / 1000;
      const due = Math.floor(this.credit);
      this.credit -= due;
      if (due > 0) return due;
    }
  }
}
