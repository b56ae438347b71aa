import { constants } from 'node:os';
import { setImmediate } from 'node:timers/promises';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/** Turns the first Ctrl-C, SIGTERM or SIGHUP into a request to stop. A second ends the process. */
export class Interruption {
  isRequested = false;
  private wake?: () => void;

  constructor() {
    const stop = (signal: (typeof SIGNALS)[number]): void => {
      if (this.isRequested) return;
      // A terminal that closes may send SIGHUP twice, so that one stays handled.
      process.off('SIGINT', stop).off('SIGTERM', stop);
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
      // Ctrl-C also ends whatever feeds a pipe, perhaps in mid-line. The signal must be seen first.
      await setImmediate();
      if (!next || next.done || this.isRequested) return;
      yield next.value;
    }
  }
}
