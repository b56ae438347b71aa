// The leading eigenpairs of the scatter within a block, updated on every trial.
//
// They start as the sketch's strongest directions, and each row is added by Welford's recurrence and
// Brand's incremental SVD. So a row counts from the next trial on, with its part outside the
// dictionary's span. The sketch's weaker directions wait for the end of the block.
//
// The eigenvectors are never formed. Each trial leaves a link: a small matrix that takes a later row's
// coordinates before the trial to those after it. A full chain of links is folded into one matrix.
import { recycle } from '../../../core/recycling.js';
import type { Resident } from '../../../core/resident.js';
import { Block, kernels, withScratch } from '../../../linalg/heap.js';
import { multiplyInto, rowsIn } from '../../../linalg/products.js';
import type { Sequence } from '../../../linalg/sequence.js';
import type { Instance } from '../trial.js';
import { CarriedRows, Chain, CHAIN_LINKS, type ChainRow, type Fold } from './chain.js';
import { FoldedLinks } from './folded-links.js';
import type { Following } from './following.js';
import { mergeRows } from './merging.js';
import type { BlockRow } from './products.js';
import type { Sketch } from './state.js';

/** Directions that the block's rows may add before the weakest is dropped on each trial. */
const NEW_DIRECTIONS = 8;

export class LeadingPairs implements Resident {
  /** From the largest down. */
  values: Float64Array;
  private readonly chain: Chain;
  /** The first directions and the mean, as coefficients of the dictionary's rows. */
  private readonly vectors: Block;
  private readonly folded: FoldedLinks;
  /** For each row of the folded links: its weight in the mean, and its product with the first mean. */
  private readonly foldedFacts: Block;
  private foldedRows = 0;
  /** The chain's rows and their merge, if that takes the place of its product. */
  private readonly merging: { rows: ChainRow[]; fold?: Fold } = { rows: [] };
  private readonly meanNorm: number;
  private readonly shareOf: (trial: number) => number;
  /** The rows that are expected next, how many of them have come, and the making of their links. */
  private ahead?: { readonly rows: CarriedRows; added: number; readonly linking: Sequence };

  /**
   * Starts from the sketch's first directions. `margin` covers their rounding, and `shareOf`
   * gives the weight in the mean of each of the block's rows.
   */
  constructor(
    private readonly sketch: Sketch,
    private readonly following: Following,
    {
      blockRows,
      margin,
      shareOf,
    }: { blockRows: number; margin: number; shareOf: (trial: number) => number },
  ) {
    const [{ vectors, values, meanProducts }, directions] = [sketch, following.followed];
    this.values = values.slice(0, directions).map((value) => value + margin);
    this.meanNorm = meanProducts[values.length];
    this.shareOf = shareOf;
    const most = { directions: directions + NEW_DIRECTIONS, links: blockRows };
    this.chain = new Chain(this.values, most.directions);
    this.vectors = Block.lasting((directions + 1) * vectors.columns);
    this.vectors.write(vectors.data.subarray(0, directions * vectors.columns));
    this.vectors.write(vectors.row(values.length), directions * vectors.columns);
    this.foldedFacts = Block.lasting(2 * blockRows);
    this.folded = new FoldedLinks(this.values.map(Math.sqrt), meanProducts, most);
  }

  /** Rows that can be added before the chain is folded, which carried rows do not survive. */
  get room(): number {
    return CHAIN_LINKS - this.chain.links;
  }

  /** Whether another thread may be making the expected rows' links. */
  get isLinkingAhead(): boolean {
    return this.ahead?.linking.isOffered ?? false;
  }

  /** Each of the rows, as if it came next. */
  projectEach(rows: readonly BlockRow[]): Instance[] {
    const carried = this.carry(rows);
    this.chain.pass(carried);
    const instances = rows.map((_, i) => this.chain.project(carried, i));
    carried.dispose();
    return instances;
  }

  /** Takes these to be the next rows, in turn, so that another thread can make their links, and the fold, ahead. */
  expect(rows: readonly BlockRow[], folds: boolean): void {
    const { chain, merging, isMerged } = this;
    this.dropAhead();
    const carried = this.carry(rows);
    for (let i = 0, link = chain.links; isMerged && i < rows.length; i++, link++)
      merging.rows[link] = carried.read(i, this.folded.matrix.rows, link);
    chain.pass(carried);
    const linking = chain.extend(carried, folds && !isMerged, this.kept);
    this.ahead = { rows: carried, added: 0, linking };
    merging.fold = folds && isMerged && this.isLinkingAhead ? this.merge() : undefined;
  }

  projectNext(): Instance {
    return this.chain.project(this.ahead!.rows, this.ahead!.added);
  }

  /** Adds the next of the expected rows to the scatter. */
  addNext(): void {
    const ahead = this.ahead!;
    const folds = this.room === 1;
    ahead.linking.reach(++ahead.added + Number(folds && !this.isMerged));
    if (ahead.added === ahead.rows.count) this.dropAhead();
    this.chain.links++;
    if (folds) this.fold();
    recycle(this.values);
    this.values = this.chain.readValues();
  }

  dispose(): void {
    this.dropAhead();
    for (const part of [this.chain, this.vectors, this.folded, this.foldedFacts]) part.dispose();
  }

  /** The directions that outlast the next fold. The others' room is cleared, or a later burst would be dropped row by row. */
  private get kept(): number {
    return this.following.keptAfter(this.foldedRows + CHAIN_LINKS);
  }

  private get isMerged(): boolean {
    return this.following.mergesAfter(this.foldedRows + CHAIN_LINKS);
  }

  private merge(): Fold {
    return mergeRows(this.chain.start, this.merging.rows, this.kept);
  }

  private dropAhead(): void {
    const { ahead } = this;
    this.ahead = undefined;
    ahead?.linking.withdraw();
    ahead?.rows.dispose();
  }

  private fold(): void {
    const { chain, following } = this;
    const fold = this.isMerged ? (this.merging.fold ?? this.merge()) : chain.readFold(this.kept);
    following.countFold(this.values);
    this.folded.fold(fold.weights);
    recycle(fold.weights.data);
    const facts = this.foldedFacts.view(2 * this.foldedRows);
    for (let link = 0; link < CHAIN_LINKS; link++) {
      const { share, mean } = chain.rowOf(link);
      facts[2 * link] = share;
      facts[2 * link + 1] = mean;
    }
    this.foldedRows += CHAIN_LINKS;
    chain.restart(fold.values);
  }

  /** Brings rows that were evaluated together to the eigenbasis of the chain's start. The caller disposes of the result. */
  private carry(rows: readonly BlockRow[]): CarriedRows {
    const { chain, foldedFacts, foldedRows, meanNorm } = this;
    const directions = this.following.followed;
    const [count, size, { matrix }] = [rows.length, this.sketch.vectors.columns, this.folded];
    const carried = new CarriedRows(count, chain.width);
    withScratch((scratch) => {
      const depth = matrix.columns;
      const [given, { table, slot }] = [scratch.take(count * depth), rows[0]];
      const products = {
        address: given.address(),
        rows: count,
        columns: directions + 1,
        stride: depth,
      };
      const vectors = rowsIn(this.vectors, directions + 1, size);
      multiplyInto(products, table.withDictionary(slot, count), vectors, { transposed: true });
      const [entries, related] = [given.view(), table.block.view()];
      for (let i = 0; i < count; i++) {
        const { self, ridge, position } = rows[i];
        const at = i * depth + directions;
        const withMean = entries[at];
        const offset = meanNorm - withMean;
        entries[at] = 1;
        const first = table.indexOf(slot + i);
        const withShift = kernels().centreProducts(
          given.address(at + 1),
          table.block.address(first),
          foldedFacts.address(),
          foldedRows,
          offset,
        );
        const share = this.shareOf(foldedRows + chain.links + i);
        const facts = { self: self - withMean + offset, withMean, withShift, share, margin: ridge };
        carried.set(i, facts, related.subarray(first + foldedRows, first + position), offset);
      }
      multiplyInto(carried.coordinates(matrix.rows), rowsIn(given, count, depth), matrix, {
        transposed: true,
      });
    });
    return carried;
  }
}
