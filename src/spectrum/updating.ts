// Every eigenpair of a matrix of fixed size in which one row and column is replaced at a time.
// A replacement is two updates of rank one, each O(n²) by the secular equation. Their rotations are
// never multiplied out, which would be O(n³): a vector is passed through one rotation after the other, and
// the matrix is decomposed afresh when that sequence has grown too long.
//
// Replacements that are known ahead pass each rotation together, while it is in the cache, on another thread.
import type { SymmetricMatrix } from '../backend/engine.js';
import { asRow, Matrix, stackRows } from '../core/matrix.js';
import { rowsAreEqual } from '../core/vector.js';
import { FactoredEigenpairs } from '../linalg/factored.js';
import { Block, kernels, OWN_WORKSPACE, withScratch } from '../linalg/heap.js';
import { dotsInto, rowsIn } from '../linalg/products.js';
import { updateDiagonal } from '../linalg/rank-one.js';
import { Sequence } from '../linalg/sequence.js';
import { constantAmong, shiftsFor } from './full.js';
import type { Operator } from './operator.js';

/** As in assembly/replacement.ts: these, and four vectors. */
const STEP = { scale: 0, corner: 1, values: 2 };

/** All that is needed to repeat the updates, bit for bit. */
export interface UpdateLog {
  /** The matrix that was last decomposed. If it is centred, the constant direction lies at −largestDiagonal. */
  readonly triangle: Float64Array;
  readonly largestDiagonal?: number;
  /** A row for each replacement since: its two vectors, in the eigenbasis of its time. */
  readonly changes: Matrix;
  /** The reference's projections after them. Another release may find other eigenvectors, and this shows it. */
  readonly outcome: Float64Array;
}

type Decomposed = Pick<UpdateLog, 'triangle' | 'largestDiagonal'>;

export interface Replacement {
  /** The new column over `scale`, and the unit vector of its slot. */
  readonly probes: Matrix;
  readonly scale: number;
  /** The mean of the two rows' own products, less that of one with the other. */
  readonly corner: number;
}

/** Replacements that are expected, and those vectors of theirs on the way along the rotations. */
interface Ahead {
  readonly replacements: readonly Replacement[];
  readonly pairs: Block;
  readonly rotating: Sequence;
  readonly parameters: () => number[];
  made: number;
}

/** Balances the cost of a decomposition against that of the sequence. */
export function updatesBetweenSolves(size: number): number {
  return Math.ceil(0.56 * Math.sqrt(size));
}

export class UpdatedSpectrum {
  private made = 0;
  private readonly size: number;
  private readonly rank: number;
  private readonly basis: FactoredEigenpairs;
  /** Which of its eigenpairs is the constant direction, or `size` if none is. */
  private readonly constant: number;
  private readonly steps: Block;
  private heldRotations?: Block;
  private ahead?: Ahead;

  /** `reference` is a fixed vector whose product with each eigenvector is kept up to date. */
  private constructor(
    private readonly first: Decomposed,
    reference: Float64Array,
  ) {
    this.size = reference.length;
    this.basis = new FactoredEigenpairs(first.triangle, this.size);
    this.constant = constantAmong(this.basis.values, first.largestDiagonal) ?? this.size;
    this.rank = this.size - Number(this.constant < this.size);
    this.steps = Block.lasting(this.indexOf(updatesBetweenSolves(this.size)) + STEP.values);
    this.writeVarying(this.steps, this.basis.values, this.indexOf(0, 0));
    this.steps.write(this.project(asRow(reference)).data, this.indexOf(0, 1));
  }

  /** Unless the updates no longer lead to their outcome. */
  static replay(
    { changes, outcome, ...first }: UpdateLog,
    reference: Float64Array,
  ): UpdatedSpectrum | undefined {
    const spectrum = new UpdatedSpectrum(first, reference);
    for (const change of changes) {
      spectrum.steps.write(change, spectrum.indexOf(spectrum.made, 2));
      spectrum.rotation();
    }
    if (rowsAreEqual(spectrum.referenceProjections, outcome)) return spectrum;
    spectrum.dispose();
    return undefined;
  }

  static async of(
    operator: Operator<SymmetricMatrix>,
    reference: Float64Array,
  ): Promise<UpdatedSpectrum> {
    const triangle = await operator.matrix.readTriangle(shiftsFor(operator));
    const largestDiagonal = operator.centering?.largestDiagonal;
    return new UpdatedSpectrum({ triangle, largestDiagonal }, reference);
  }

  /** The replacements up to the one that had better be a fresh decomposition, with that one. */
  get room(): number {
    return updatesBetweenSolves(this.size) - this.made;
  }

  /** From the largest down. */
  get values(): Float64Array {
    return this.read(this.made, 0);
  }

  get referenceProjections(): Float64Array {
    return this.read(this.made, 1);
  }

  /** Row i holds the product of vector i with each eigenvector. Each gets the same bits in any company. */
  project(vectors: Matrix): Matrix {
    const { rank, ahead } = this;
    const count = vectors.rows;
    if (this.expectedWith(vectors)) return ahead!.pairs.toMatrix(2, rank, 2 * ahead!.made);
    return withScratch((scratch) => {
      let [source, target] = [scratch.take(count * rank), scratch.take(count * rank)];
      const all = this.basis.project(vectors);
      for (let i = 0; i < count; i++) this.writeVarying(source, all.row(i), i * rank);
      for (let rotation = 0; rotation < 2 * this.made; rotation++) {
        dotsInto(
          target.address(),
          rowsIn(source, count, rank),
          rowsIn(this.rotations, rank, rank, rotation * rank),
        );
        [source, target] = [target, source];
      }
      return source.toMatrix(count, rank);
    });
  }

  /** Takes these to be the next, for which there is `room`. */
  expect(replacements: readonly Replacement[]): void {
    this.dropAhead();
    const { rank, made } = this;
    const count = replacements.length;
    const pairs = Block.lasting((4 * count + 2) * rank);
    pairs.write(this.project(stackRows(...replacements.map(({ probes }) => probes))).data);
    replacements.forEach((replacement, i) => this.describe(made + i, replacement));
    const parameters = (): number[] => [
      ...[
        rank,
        this.steps.address(this.indexOf(made)),
        this.rotations.address(2 * made * rank * rank),
      ],
      ...[pairs.address(), count],
    ];
    const rotating = new Sequence((part) =>
      kernels().replacementPart(part, OWN_WORKSPACE, ...parameters()),
    );
    this.ahead = { replacements, pairs, rotating, parameters, made: 0 };
  }

  /** Lets another thread make the rotations of what was just expected, and returns whether one may. */
  offer(): boolean {
    if (!this.ahead) return false;
    const { replacements, rotating, parameters } = this.ahead;
    const parts = Math.min(replacements.length, this.room - 1);
    rotating.offer(
      'replacementPart',
      parts,
      parts * (2 * parts + 80) * this.rank ** 2,
      parameters(),
    );
    return rotating.isOffered;
  }

  /** `projections` are those of its probes. There must be `room` for another after it. */
  replace(replacement: Replacement, projections: Matrix): void {
    const { ahead, rank, made } = this;
    const expected = this.expectedWith(replacement.probes);
    if (expected?.scale === replacement.scale && expected.corner === replacement.corner) {
      ahead!.rotating.reach(++ahead!.made);
      this.made++;
      return;
    }
    this.dropAhead();
    this.describe(made, replacement);
    withScratch((scratch) => {
      const pair = scratch.copy(projections.data).address();
      kernels().splitReplacement(this.steps.address(this.indexOf(made)), rank, pair);
    });
    this.rotation();
  }

  toLog(): UpdateLog {
    const { rank, made } = this;
    const changes = new Matrix(made, 2 * rank);
    for (let i = 0; i < made; i++) changes.row(i).set(this.read(i, 2, 2));
    return { ...this.first, changes, outcome: this.referenceProjections };
  }

  dispose(): void {
    this.dropAhead();
    for (const block of [this.basis, this.steps, this.heldRotations]) block?.dispose();
  }

  /** Taken late, so that a spectrum which waits for its turn holds little. */
  private get rotations(): Block {
    const count = 2 * (updatesBetweenSolves(this.size) - 1);
    return (this.heldRotations ??= Block.lasting(count * this.rank ** 2));
  }

  /** Of a step, or of one of its vectors. */
  private indexOf(step: number, vector?: number): number {
    const start = step * (STEP.values + 4 * this.rank);
    return vector === undefined ? start : start + STEP.values + vector * this.rank;
  }

  private read(step: number, vector: number, count = 1): Float64Array {
    return this.steps.read(this.indexOf(step, vector), this.indexOf(step, vector + count));
  }

  private writeVarying(target: Block, all: Float64Array, start: number): void {
    target.write(all.subarray(0, this.constant), start);
    target.write(all.subarray(this.constant + 1), start + this.constant);
  }

  private describe(step: number, { scale, corner }: Replacement): void {
    this.steps.write(Float64Array.of(scale, corner), this.indexOf(step) + STEP.scale);
  }

  private expectedWith(probes: Matrix): Replacement | undefined {
    const next = this.ahead?.replacements[this.ahead.made];
    return next && rowsAreEqual(next.probes.data, probes.data) ? next : undefined;
  }

  private dropAhead(): void {
    const { ahead } = this;
    this.ahead = undefined;
    ahead?.rotating.withdraw();
    ahead?.pairs.dispose();
  }

  /** As `replacementPart` once the replacement is split, with each of its stages shared. */
  private rotation(): void {
    const { rank, made, steps, rotations } = this;
    const [gain, loss] = [0, 1].map((i) => rowsIn(rotations, rank, rank, (2 * made + i) * rank));
    withScratch((scratch) => {
      const values = scratch.copy(this.values);
      // The reference and b, and then a.
      const before = scratch.copy(this.referenceProjections, 3 * rank);
      before.write(this.read(made, 3), rank);
      before.write(this.read(made, 2), 2 * rank);
      const after = scratch.take(2 * rank);
      updateDiagonal(values.address(), before.address(2 * rank), 0.5, gain);
      dotsInto(after.address(), rowsIn(before, 2, rank), gain);
      updateDiagonal(values.address(), after.address(rank), -0.5, loss);
      dotsInto(before.address(), rowsIn(after, 2, rank), loss);
      steps.write(values.view(), this.indexOf(made + 1, 0));
      steps.write(before.view(0, rank), this.indexOf(made + 1, 1));
    });
    this.made++;
  }
}
