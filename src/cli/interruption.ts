import { constants } from 'node:os';

const SIGNALS = ['SIGINT', 'SIGTERM'] as const;

/** Turns the first Ctrl-C or SIGTERM into a request to stop. A second ends the process at once. */
export class Interruption {
  private isRequested = false;
  private wake?: () => void;

  constructor() {
    const stop = (signal: (typeof SIGNALS)[number]): void => {
      for (const name of SIGNALS) process.off(name, stop);
      process.exitCode = 128 + constants.signals[signal];
      this.isRequested = true;
      this.wake?.();
    };
    for (const name of SIGNALS) process.on(name, stop);
  }

  /** The items of `source`, ending as soon as a stop is requested, even in the wait for one. */
  async *until<T>(source: AsyncIterable<T>): AsyncGenerator<T> {
    const items = source[Symbol.asyncIterator]();
    while (!this.isRequested) {
      // Not Promise.race with one lasting promise, which would keep every item alive.
      const next = await new Promise<IteratorResult<T> | void>((resolve, reject) => {
        this.wake = resolve;
        items.next().then(resolve, reject);
      });
      if (!next || next.done) return;
      yield next.value;
    }
  }
}
