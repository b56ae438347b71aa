// The leading eigenpairs of the scatter within a block, updated on every trial.
//
// They start as the sketch's strongest directions, and each row is added by Welford's recurrence and
// Brand's incremental SVD. So a row counts from the next trial on, with its part outside the
// dictionary's span. The sketch's weaker directions wait for the end of the block.
//
// As in Brand's method, the eigenvectors are never formed. Each trial leaves a rotation: a small matrix that takes a
// later row's coordinates before the trial to those after it. Some dozens of trials make a segment. At its end the
// weakest directions are dropped, and one matrix, its truncation, replaces its rotations. That is their product or,
// if it costs less, comes from one decomposition of the segment's rows.
//
// If the next rows are at hand, a second thread makes their rotations ahead, which is 1.2 to 1.4 times as fast.
import type { Resident } from '../../../../core/resident.js';
import type { Sequence } from '../../../../linalg/sequence.js';
import type { Instance } from '../../trial.js';
import { SegmentRows, Segment } from './segment.js';
import { Truncations } from './truncations.js';
import type { Following } from './following.js';
import type { BlockRow } from './products.js';
import type { Sketch } from '../../budgeted/state.js';

/** Directions that the block's rows may add before the weakest is dropped on each trial. With 5, a drift has 1.5% more error. */
const NEW_DIRECTIONS = 8;

export class IncrementalSvd implements Resident {
  private readonly segment: Segment;
  private readonly truncations: Truncations;
  /** If the segment is decomposed: its rows as they set out, and the eigenvalues of a decomposition that was made ahead. */
  private readonly starts?: SegmentRows;
  private decomposed?: Float64Array;
  /** The rows that are expected next, how many of them have come, and the making of their rotations. */
  private ahead?: { readonly rows: SegmentRows; added: number; readonly rotating: Sequence };
  private coordinates = new Float64Array();

  /**
   * Starts from the sketch's first directions. `margin` covers their rounding, and `shareOf`
   * gives the weight in the mean of each of the block's rows.
   */
  constructor(
    sketch: Sketch,
    private readonly following: Following,
    {
      blockRows,
      margin,
      shareOf,
    }: { blockRows: number; margin: number; shareOf: (position: number) => number },
  ) {
    const { followed, segmentLength, isDecomposed } = following;
    const values = sketch.values.slice(0, followed).map((value) => value + margin);
    this.segment = new Segment(values, followed + NEW_DIRECTIONS, segmentLength);
    this.truncations = new Truncations(sketch, this.segment, blockRows, shareOf);
    if (isDecomposed) this.starts = new SegmentRows(segmentLength, this.segment.width);
  }

  /** From the largest down. They hold until the next row is added. */
  get values(): Float64Array {
    return this.segment.values;
  }

  get segmentLength(): number {
    return this.segment.length;
  }

  /** Rows that can be added before the segment is truncated. */
  get room(): number {
    return this.segment.length - this.segment.rotations;
  }

  /** Whether the next row is among those expected. */
  get isExpecting(): boolean {
    return this.ahead !== undefined && this.ahead.added < this.ahead.rows.count;
  }

  /** Each of the rows, as if it came next. */
  projectEach(rows: readonly BlockRow[]): Instance[] {
    const { segment } = this;
    this.finishTruncation();
    const entered = this.truncations.enterSegment(rows);
    segment.pass(entered);
    const rank = segment.values.length;
    const instances = rows.map((_, i) => segment.project(entered, i, new Float64Array(rank)));
    entered.dispose();
    return instances;
  }

  /** Takes these to be the next rows, in turn, so that another thread can make their rotations, and the truncation, ahead. Says whether one may. */
  expect(rows: readonly BlockRow[], isTruncated: boolean): boolean {
    const { segment, truncations, starts, kept } = this;
    this.finishTruncation();
    this.dropAhead();
    this.decomposed = undefined;
    const entered = truncations.enterSegment(rows);
    truncations.note(entered, rows[0].position);
    starts?.write(segment.rotations, entered);
    segment.pass(entered);
    const truncation = truncations.count;
    const rotating = segment.extend(
      entered,
      kept,
      isTruncated && !starts ? () => truncations.addressOf(truncation) : undefined,
    );
    this.ahead = { rows: entered, added: 0, rotating };
    if (isTruncated && starts && rotating.isOffered)
      this.decomposed = truncations.decompose(starts, kept);
    return rotating.isOffered;
  }

  /** The rows that were expected are not coming. */
  forgetExpected(): void {
    if (this.isExpecting) this.dropAhead();
  }

  /** Its coordinates hold until the next call. */
  projectNext(): Instance {
    const rank = this.segment.values.length;
    if (this.coordinates.length !== rank) this.coordinates = new Float64Array(rank);
    return this.segment.project(this.ahead!.rows, this.ahead!.added, this.coordinates);
  }

  /** Adds the next of the expected rows to the scatter. */
  addNext(): void {
    const ahead = this.ahead!;
    if (this.room === 1) return this.addLast();
    ahead.rotating.reach(++ahead.added);
    if (ahead.added === ahead.rows.count) this.dropAhead();
    this.segment.advance();
  }

  dispose(): void {
    this.dropAhead();
    for (const part of [this.segment, this.truncations, this.starts]) part?.dispose();
  }

  /** The directions that outlast the next truncation. The others' room is cleared, or a later burst would be dropped row by row. */
  private get kept(): number {
    return this.following.keptAfter((this.truncations.count + 1) * this.segment.length);
  }

  private dropAhead(): void {
    const { ahead } = this;
    this.ahead = undefined;
    ahead?.rotating.withdraw();
    ahead?.rows.dispose();
  }

  /** Another thread multiplies a full segment's rotations out, while this one evaluates the next rows. */
  private finishTruncation(): void {
    const { ahead } = this;
    if (!ahead || ahead.added < ahead.rows.count) return;
    ahead.rotating.reach(ahead.added + 1);
    this.dropAhead();
  }

  private addLast(): void {
    const { segment, truncations, following, starts, kept } = this;
    const ahead = this.ahead!;
    const { rotating, rows } = ahead;
    rotating.reach(rows.count);
    if (starts) this.dropAhead();
    else ahead.added++;
    const decomposed = starts && (this.decomposed ?? truncations.decompose(starts, kept));
    following.countTruncation(segment.values);
    segment.advance();
    segment.restart(
      decomposed ?? segment.values.subarray(0, kept),
      following.present + NEW_DIRECTIONS,
    );
    truncations.count++;
  }
}
