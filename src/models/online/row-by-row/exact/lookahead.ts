// A copy of a full window that runs ahead through the rows that are likely to come. It finds their
// replacements, and decomposes the matrix that they will leave while another thread makes their rotations.
// That makes a window of 256 rows 1.5 to 1.6 times as fast.
import { NumericalError } from '../../../../core/errors.js';
import { copyOf, type Matrix } from '../../../../core/matrix.js';
import type { Resident } from '../../../../core/resident.js';
import type { Task } from '../../../../core/task.js';
import { rowsAreEqual } from '../../../../core/vector.js';
import { type Replacement, UpdatedSpectrum } from '../../../../spectrum/updating.js';
import { frameSuits, GramMatrix, type KernelRow } from '../../../kernel/gram-matrix.js';
import type { LearnerSettings } from '../../../options.js';
import type { NextRows } from '../../trial.js';
import { type ExactProblem, replacementOf, signReference, suitsUpdating } from './solver.js';
import { isStale, type Staleness, stalenessAfter } from './staleness.js';

/** The least window, and the fewest rows at hand, for which a lookahead saves time. */
const LEAST = { window: 96, rows: 16 };

/** A kernel function is the caller's own code, and sees no row before its turn. */
export function suitsLookahead(problem: ExactProblem, settings: LearnerSettings): boolean {
  const isLarge = problem.summary.matrix.size >= LEAST.window;
  return isLarge && suitsUpdating(problem, settings) && typeof problem.kernel !== 'function';
}

export function hasRowsAhead(upcoming: NextRows['upcoming']): boolean {
  return upcoming(1, LEAST.rows - 2).length > 0;
}

export class Lookahead implements Resident {
  /** The rows that it has passed and the window has not, in order. */
  private readonly passed: { row: Float64Array; kernelRow: KernelRow }[] = [];
  /** The spectrum of the period after the window's present one. */
  private following?: UpdatedSpectrum;
  /** It met a row before which, or with which, the window's matrix is built anew. */
  private hasStopped = false;

  private constructor(
    private readonly gram: GramMatrix,
    private readonly rows: Matrix,
    private oldest: number,
    private staleness: Staleness,
  ) {}

  static async of(
    { engine, frame, capacity, rowSums }: GramMatrix,
    { rows, oldest, staleness }: { rows: Matrix; oldest: number; staleness: Staleness },
    task: Task,
  ): Promise<Lookahead> {
    const gram = await GramMatrix.build(engine, frame, rows, task, { capacity, rowSums });
    return new Lookahead(gram, copyOf(rows), oldest, staleness);
  }

  /** Whether the window's next row is one that it has passed, or it stands level with the window. */
  agreesWith(row: Float64Array): boolean {
    return this.passed.length > 0 ? rowsAreEqual(this.passed[0].row, row) : !this.hasStopped;
  }

  /** The next row's kernel values, if it has passed that row. */
  get next(): KernelRow | undefined {
    return this.passed[0]?.kernelRow;
  }

  /** The window has learned that row. */
  advance(): void {
    this.passed.shift();
  }

  /**
   * The spectrum for the window's next trial, which expects the rest of its period. `present` is the
   * window's own, unless a decomposition is due. A new one is the caller's to dispose of.
   */
  async lead(present: UpdatedSpectrum | undefined, input: NextRows): Promise<UpdatedSpectrum> {
    if (present && this.next) return present;
    const spectrum = this.following ?? (await this.runAhead(input, present));
    this.following = undefined;
    try {
      const goesOn = spectrum.offer() && this.passed.length === spectrum.room;
      if (goesOn && input.upcoming(1, this.passed.length - 1).length > 0)
        this.following = await this.runAhead(input);
    } catch (error) {
      if (spectrum !== present) spectrum.dispose();
      throw error;
    }
    return spectrum;
  }

  dispose(): void {
    this.gram.dispose();
    this.following?.dispose();
  }

  /** Passes the rows up to the next decomposition, and has the spectrum expect them. */
  private async runAhead(input: NextRows, present?: UpdatedSpectrum): Promise<UpdatedSpectrum> {
    const reference = signReference(this.rows.rows);
    const spectrum = present ?? (await UpdatedSpectrum.of(this.gram.summarize(), reference));
    const rows =
      this.passed.length > 0
        ? input.upcoming(spectrum.room, this.passed.length - 1)
        : [input.row, ...input.upcoming(spectrum.room - 1)];
    const replacements: Replacement[] = [];
    for (const row of rows) {
      const replacement = await this.pass(row.slice());
      if (!replacement) break;
      replacements.push(replacement);
    }
    this.hasStopped = replacements.length < rows.length;
    if (replacements.length > 0) spectrum.expect(replacements);
    return spectrum;
  }

  private async pass(row: Float64Array): Promise<Replacement | undefined> {
    const { gram, rows, oldest } = this;
    const summary = gram.summarize();
    if (!frameSuits(gram.frame, gram.extents, row) || isStale(this.staleness, summary)) return;
    const kernelRow = await gram.evaluate(row, rows, oldest).catch((error: unknown) => {
      // A row that is out of range is refused in its own turn.
      if (!(error instanceof NumericalError)) throw error;
    });
    if (!kernelRow?.fitsFrame) return;
    this.passed.push({ row, kernelRow });
    this.staleness = stalenessAfter(this.staleness, summary);
    this.oldest = (oldest + 1) % rows.rows;
    rows.row(oldest).set(row);
    gram.store(oldest, kernelRow);
    return replacementOf(summary, kernelRow, oldest);
  }
}
