const IDLE = Symbol('idle');

/** An async iterator that can be asked for its next item only if that comes soon. */
export class Lookahead<T> implements AsyncIterable<T> {
  private readonly source: AsyncIterator<T>;
  private pending?: Promise<IteratorResult<T>>;

  constructor(source: AsyncIterable<T>) {
    this.source = source[Symbol.asyncIterator]();
  }

  /** Undefined at the end, or after `patienceMs`; then the item is kept for the next call. */
  async next(patienceMs = Infinity): Promise<T | undefined> {
    const pending = (this.pending ??= this.source.next());
    let timer: ReturnType<typeof setTimeout> | undefined;
    const idle = (): Promise<typeof IDLE> =>
      new Promise((resolve) => (timer = setTimeout(resolve, patienceMs, IDLE)));
    try {
      const result = await (patienceMs === Infinity ? pending : Promise.race([pending, idle()]));
      if (result === IDLE) return undefined;
      this.pending = undefined;
      return result.done ? undefined : result.value;
    } finally {
      clearTimeout(timer);
    }
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<T> {
    for (let item = await this.next(); item !== undefined; item = await this.next()) yield item;
  }
}

export async function* chain<T>(...parts: (Iterable<T> | AsyncIterable<T>)[]): AsyncGenerator<T> {
  for (const part of parts) yield* part;
}
