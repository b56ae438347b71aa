// The leading eigenpairs of the scatter within a block, updated on every trial.
//
// They start as the sketch's strongest directions, and each row is added by Welford's recurrence and
// Brand's incremental SVD. So a row counts from the next trial on, with its part outside the
// dictionary's span. The sketch's weaker directions wait for the end of the block.
//
// The eigenvectors are never formed. Each trial leaves a link: a small matrix that takes a later row's
// coordinates before the trial to those after it. A full chain of links is folded into one matrix:
// their product, or if that would cost more, a merge of the chain's rows.
import type { Resident } from '../../../../core/resident.js';
import type { Sequence } from '../../../../linalg/sequence.js';
import type { Instance } from '../../trial.js';
import { CarriedRows, Chain } from './chain.js';
import { Folds } from './folds.js';
import type { Following } from './following.js';
import type { BlockRow } from './products.js';
import type { Sketch } from '../../budgeted/state.js';

/** Directions that the block's rows may add before the weakest is dropped on each trial. */
const NEW_DIRECTIONS = 8;

export class LeadingPairs implements Resident {
  private readonly chain: Chain;
  private readonly folds: Folds;
  /** If the chain is merged: its rows as they set out, and the eigenvalues of a merge that was made ahead. */
  private readonly starts?: CarriedRows;
  private merged?: Float64Array;
  /** The rows that are expected next, how many of them have come, and the making of their links. */
  private ahead?: { readonly rows: CarriedRows; added: number; readonly linking: Sequence };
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
    const { followed, chainLength, isMerged } = following;
    const values = sketch.values.slice(0, followed).map((value) => value + margin);
    this.chain = new Chain(values, followed + NEW_DIRECTIONS, chainLength);
    this.folds = new Folds(sketch, this.chain, blockRows, shareOf);
    if (isMerged) this.starts = new CarriedRows(chainLength, this.chain.width);
  }

  /** From the largest down. They hold until the next row is added. */
  get values(): Float64Array {
    return this.chain.values;
  }

  get chainLength(): number {
    return this.chain.length;
  }

  /** Rows that can be added before the chain is folded, which carried rows do not survive. */
  get room(): number {
    return this.chain.length - this.chain.links;
  }

  /** Whether the next row is among those expected. */
  get isExpecting(): boolean {
    return this.ahead !== undefined && this.ahead.added < this.ahead.rows.count;
  }

  /** Each of the rows, as if it came next. */
  projectEach(rows: readonly BlockRow[]): Instance[] {
    const { chain } = this;
    this.finishFold();
    const carried = this.folds.carry(rows);
    chain.pass(carried);
    const rank = chain.values.length;
    const instances = rows.map((_, i) => chain.project(carried, i, new Float64Array(rank)));
    carried.dispose();
    return instances;
  }

  /** Takes these to be the next rows, in turn, so that another thread can make their links, and the fold, ahead. Says whether one may. */
  expect(rows: readonly BlockRow[], isFolded: boolean): boolean {
    const { chain, folds, starts, kept } = this;
    this.finishFold();
    this.dropAhead();
    this.merged = undefined;
    const carried = folds.carry(rows);
    folds.note(carried, rows[0].position);
    starts?.write(chain.links, carried);
    chain.pass(carried);
    const fold = folds.count;
    const linking = chain.extend(
      carried,
      kept,
      isFolded && !starts ? () => folds.addressOf(fold) : undefined,
    );
    this.ahead = { rows: carried, added: 0, linking };
    if (isFolded && starts && linking.isOffered) this.merged = folds.merge(starts, kept);
    return linking.isOffered;
  }

  /** The rows that were expected are not coming. */
  forgetExpected(): void {
    if (this.isExpecting) this.dropAhead();
  }

  /** Its coordinates hold until the next call. */
  projectNext(): Instance {
    const rank = this.chain.values.length;
    if (this.coordinates.length !== rank) this.coordinates = new Float64Array(rank);
    return this.chain.project(this.ahead!.rows, this.ahead!.added, this.coordinates);
  }

  /** Adds the next of the expected rows to the scatter. */
  addNext(): void {
    const ahead = this.ahead!;
    if (this.room === 1) return this.addLast();
    ahead.linking.reach(++ahead.added);
    if (ahead.added === ahead.rows.count) this.dropAhead();
    this.chain.advance();
  }

  dispose(): void {
    this.dropAhead();
    for (const part of [this.chain, this.folds, this.starts]) part?.dispose();
  }

  /** The directions that outlast the next fold. The others' room is cleared, or a later burst would be dropped row by row. */
  private get kept(): number {
    return this.following.keptAfter((this.folds.count + 1) * this.chain.length);
  }

  private dropAhead(): void {
    const { ahead } = this;
    this.ahead = undefined;
    ahead?.linking.withdraw();
    ahead?.rows.dispose();
  }

  /** Another thread multiplies a full chain's links out, while this one evaluates the next rows. */
  private finishFold(): void {
    const { ahead } = this;
    if (!ahead || ahead.added < ahead.rows.count) return;
    ahead.linking.reach(ahead.added + 1);
    this.dropAhead();
  }

  private addLast(): void {
    const { chain, folds, following, starts, kept } = this;
    const ahead = this.ahead!;
    const { linking, rows } = ahead;
    linking.reach(rows.count);
    if (starts) this.dropAhead();
    else ahead.added++;
    const merged = starts && (this.merged ?? folds.merge(starts, kept));
    following.countFold(chain.values);
    chain.advance();
    chain.restart(merged ?? chain.values.subarray(0, kept), following.present + NEW_DIRECTIONS);
    folds.count++;
  }
}
