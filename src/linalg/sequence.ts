// Parts that must run in order, on which one other thread may work ahead of the caller's need.
// A part gives the same bits on any thread, and the caller does those that no other has begun.
import { Block, onMemoryDropped, WORKSPACE_LENGTH } from './heap.js';
import { AHEAD_DONE, AHEAD_END, AHEAD_JOB, AHEAD_LOCK } from './thread-source.js';
import { announce, describeJob, type Pool, poolFor, spinUntil } from './threads.js';
import type { PartRoutine } from './wasm.js';

/** One at a time is on offer. */
let offered: Sequence | undefined;

/** It looks first, as even an exchange that fails takes the cache line from the thread at work. */
const tryLock = ({ control }: Pool): boolean =>
  Atomics.load(control, AHEAD_LOCK) === 0 &&
  Atomics.compareExchange(control, AHEAD_LOCK, 0, 1) === 0;

export class Sequence {
  private done = 0;
  private failure?: unknown;
  private lease?: { readonly pool: Pool; readonly workspace: Block };

  constructor(private readonly runPart: (part: number) => void) {}

  get isOffered(): boolean {
    return this.lease !== undefined;
  }

  /** Lets a thread run `routine` for each part that is not done, if their `work` in multiply-adds is worth it. */
  offer(routine: PartRoutine, parts: number, work: number, parameters: readonly number[]): void {
    withdrawOffer();
    const pool = poolFor(2, work);
    if (!pool) return;
    onMemoryDropped.add(withdrawOffer);
    const workspace = Block.lasting(WORKSPACE_LENGTH);
    [offered, this.lease] = [this, { pool, workspace }];
    describeJob(pool, AHEAD_JOB, routine, workspace, parameters);
    Atomics.store(pool.control, AHEAD_DONE, this.done);
    Atomics.store(pool.control, AHEAD_END, parts);
    Atomics.store(pool.control, AHEAD_LOCK, 0);
    announce(pool);
  }

  /** Returns once so many parts are done. */
  reach(parts: number): void {
    if (this.done >= parts) return;
    if (this.failure) throw this.failure;
    const pool = this.lease?.pool;
    if (!pool) return this.runTo(parts);
    const { control } = pool;
    let isOurs = false;
    try {
      this.wait(pool, () => Atomics.load(control, AHEAD_DONE) >= parts || (isOurs = tryLock(pool)));
      if (!isOurs) return;
      this.runTo(parts);
      Atomics.store(control, AHEAD_DONE, this.done);
    } finally {
      if (isOurs) Atomics.store(control, AHEAD_LOCK, 0);
    }
  }

  /** Leaves the rest to the caller. No other thread touches the parts' memory afterwards. */
  withdraw(): void {
    if (!this.lease) return;
    const { pool, workspace } = this.lease;
    offered = this.lease = undefined;
    Atomics.store(pool.control, AHEAD_END, 0);
    try {
      if (!this.failure) this.wait(pool, () => tryLock(pool));
    } catch {
      // Whoever needs a later part is told.
    }
    workspace.dispose();
  }

  private wait(pool: Pool, isOver: () => boolean): void {
    try {
      spinUntil(pool, isOver);
      this.done = Atomics.load(pool.control, AHEAD_DONE);
    } catch (error) {
      // A part may be half done.
      throw (this.failure = error);
    }
  }

  private runTo(parts: number): void {
    for (; this.done < parts; this.done++) this.runPart(this.done);
  }
}

function withdrawOffer(): void {
  offered?.withdraw();
}
