// The verbs of a detector. It knows nothing of what a verdict is.
import { readOnHost } from '../backend/rows.js';
import { type Fields, knownFields } from '../core/checks.js';
import { DisposedError } from '../core/errors.js';
import { type Holes, readRow, readRows, readRowSource } from '../core/input.js';
import { asRow, type Matrix, sliceRows } from '../core/matrix.js';
import { Queue } from '../core/queue.js';
import { isInBuffer } from '../core/shaped.js';
import { Task, TASK_OPTIONS } from '../core/task.js';
import type { Runtime } from '../models/runtime.js';
import { matrixOf } from './rows.js';

const READ_AHEAD = 256;

/** Takes one row, whose slow work is done. It holds only while that row is the next. */
export type Step<Result> = () => Result;

interface Detector<Result> {
  readonly holes: Holes;
  /** The options that its calls take besides those of any task. */
  readonly callOptions?: readonly string[];
  /** Refuses rows that it could not take, so that a call can fail before it takes any. */
  check?(rows: Matrix): void;
  /** A step for at least the first row. All that can fail happens here, before any is taken. */
  prepare(rows: Matrix, task: Task, options: Fields): Promise<Step<Result>[]>;
  release(): void;
}

interface Batch {
  readonly batch: Matrix;
  /** The rows of the whole source, if that is known. */
  readonly total?: number;
}

function readAlone(row: unknown, holes: Holes): Matrix {
  return asRow(readRow(row, undefined, undefined, holes));
}

/** The rows from `start` on, up to one that is bad or of another length: that one waits its turn. */
function readAhead(source: readonly unknown[], start: number, holes: Holes): Matrix {
  const rows = [readRow(source[start], undefined, `Row ${start}`, holes)];
  const columns = rows[0].length;
  try {
    for (const row of source.slice(start + 1, start + READ_AHEAD))
      rows.push(readRow(row, columns, undefined, holes));
  } catch {
    // It is refused as the first row of the next batch.
  }
  return matrixOf(rows, columns);
}

/** Checked copies of what `run` was given: rows at hand in batches, and an iterator's one by one. */
async function* batchesOf(source: unknown, holes: Holes): AsyncGenerator<Batch> {
  const found = readRowSource(source, holes);
  if ('matrix' in found) {
    yield { batch: found.matrix, total: found.matrix.rows };
  } else if (Array.isArray(source)) {
    for (let start = 0; start < source.length;) {
      const batch = readAhead(source, start, holes);
      start += batch.rows;
      yield { batch, total: source.length };
    }
  } else {
    for await (const row of found.iterable) yield { batch: readAlone(row, holes) };
  }
}

/** Gives rows to a detector in order, however they come and whichever calls overlap. */
export class RowQueue<Result> {
  private readonly queue = new Queue();
  private taken = 0;
  private isDisposed = false;

  /** `noun` is what an error calls the detector. */
  constructor(
    private readonly noun: string,
    private readonly runtime: Runtime,
    private readonly detector: Detector<Result>,
  ) {}

  async step(row: unknown, options: unknown): Promise<Result> {
    const [task, fields] = this.readCall('step', options);
    const rows = readAlone(row, this.detector.holes);
    return (await this.takeAll('step', rows, task.silent(), fields))[0];
  }

  async stepMany(rows: unknown, options: unknown): Promise<Result[]> {
    const [task, fields] = this.readCall('stepMany', options);
    const read = (source: unknown): Matrix => readRows(source, undefined, this.detector.holes);
    return this.takeAll(
      'stepMany',
      readOnHost(rows, this.runtime.placement.given, read),
      task,
      fields,
    );
  }

  async *run(rows: unknown, options: unknown): AsyncGenerator<Result, void, undefined> {
    const [task, fields] = this.readCall('run', options);
    let done = 0;
    const source = isInBuffer(rows)
      ? await readOnHost(rows, this.runtime.placement.given, (all) => all)
      : rows;
    for await (const { batch, total } of batchesOf(source, this.detector.holes)) {
      let steps: Step<Result>[] = [];
      let expected = this.taken;
      for (let i = 0; i < batch.rows; i++) {
        const result = await this.add('run', async () => {
          await task.checkpoint();
          // Another call may have taken rows since the last result was handed out.
          if (steps.length === 0 || expected !== this.taken) {
            steps = await this.detector.prepare(sliceRows(batch, i), task, fields);
          }
          expected = this.taken + 1;
          return this.take(steps.shift()!);
        });
        task.report({ stage: 'trials', done: ++done, total });
        yield result;
      }
    }
  }

  /** Runs `job` after the calls before it. */
  add<T>(method: string, job: () => T | Promise<T>): Promise<T> {
    return this.queue.add(() => {
      if (!this.isDisposed) return job();
      throw new DisposedError(`${method} was called after dispose(). Create or load ${this.noun}.`);
    });
  }

  dispose(): void {
    this.isDisposed = true;
    void this.queue.add(() => this.detector.release());
  }

  private readCall(method: string, options: unknown): [Task, Fields] {
    const known = [...(this.detector.callOptions ?? []), ...TASK_OPTIONS];
    const fields = knownFields(options, known, method);
    return [Task.from(fields, this.runtime.task), fields];
  }

  private takeAll(
    method: string,
    reading: Matrix | Promise<Matrix>,
    task: Task,
    fields: Fields,
  ): Promise<Result[]> {
    return this.add(method, async () => {
      const rows = await reading;
      this.detector.check?.(rows);
      const results: Result[] = [];
      while (results.length < rows.rows) {
        await task.checkpoint();
        const steps = await this.detector.prepare(sliceRows(rows, results.length), task, fields);
        for (const step of steps) results.push(this.take(step));
        task.report({ stage: 'trials', done: results.length, total: rows.rows });
      }
      return results;
    });
  }

  private take(step: Step<Result>): Result {
    this.taken++;
    return step();
  }
}
