// How many of the sketch's directions the trials of a block update. Each costs time on every trial.
//
// Beside each number stands what changing it alone did at worst, on the streams that docs/performance.md lists
// under "Tuning". A saved block is run again by these rules, so a change to them needs a new format version.
import { sum } from '../../../../core/vector.js';
import type { LearnerSettings } from '../../../options.js';
import { countMaterial, rankOf, WHOLE_RANK } from '../../budgeted/sketch.js';
import { blockRows, type BudgetedState } from '../../budgeted/state.js';
import { cappedSoftmin, countActive, type KernelSpectrum } from '../../softmin.js';
import { MOST_ROTATIONS } from './segment.js';

/**
 * The fewest directions, and how many beyond the active ones. With up to 12 components, the wide ones take 1.27
 * times as long. With more, the narrow ones have 1.1% more error. Inherited rows had the wide ones.
 */
const NARROW = { components: 12, fewest: 20, spare: 4 };
const WIDE = { fewest: 24, spare: 8 };
/**
 * Past so many components, a direction beyond the narrow spare ones is followed if it holds this share of the
 * loss, up to `mostSpare` for each component. Without those a drift has 2.6% more error, and with 0.2 for each,
 * 1.8%. `fewest` for each leaves room for the burst of larger rows in test/models/budget.test.js.
 */
const MANY = { components: 25, ofLoss: 0.006, mostSpare: 0.5, fewest: 1.3 };
/** New directions that outlast a truncation however weak they are. Without them, a slow drift has 1.7% more error. */
const OVERSAMPLING = 4;
/** A block ends if its trials need this share more directions. Ending for fewer costs that burst 6% more error. */
const LEAST_GROWTH = 0.1;
/**
 * With more directions, a segment is decomposed, and is shorter. Always decomposing takes up to 1.4 times as long,
 * and never doing so 2.8 times. Segments of 64 take 1.2 times as long.
 */
const MOST_MULTIPLIED = 36;
const DECOMPOSED_ROTATIONS = 32;
/**
 * After each so many rows, a block ends if its truncations have dropped a trend: more than these shares of the rows'
 * novelty, of which steady streams drop under 0.11, and of the last component. Never ending so costs a drift 1.7%
 * more error. Without the second share, a long walk takes 1.6 times as long.
 */
const TREND = { rows: 256, ofNovelty: 0.14, ofComponent: 0.02 };

export class Following {
  /** At the block's start, and whether those are all that the sketch has. */
  readonly followed: number;
  readonly isWhole: boolean;
  /** After the next truncation. Fewer are needed as the eigenvalues draw apart. */
  present: number;
  /** Whether a segment is truncated by decomposing its rows, and the rotations of a full one. */
  readonly isDecomposed: boolean;
  readonly segmentLength: number;
  /** The sum of `droppedFrom` over the truncations so far. */
  private dropped = 0;
  private readonly fewest: number;
  private readonly spare: number;
  private readonly mostSpare: number;

  /** `spectrum` is that of the state's sketch. */
  constructor(
    private readonly state: BudgetedState,
    spectrum: KernelSpectrum,
    private readonly settings: LearnerSettings,
  ) {
    const isNarrow = settings.components <= NARROW.components && blockRows(state.rows.rows) === 512;
    const { fewest, spare } = isNarrow && state.inheritedRows === 0 ? NARROW : WIDE;
    const rank = rankOf(spectrum);
    const isMany = settings.components > MANY.components && state.inheritedRows === 0;
    this.spare = isMany ? NARROW.spare : spare;
    this.mostSpare = isMany ? MANY.mostSpare * settings.components : spare;
    this.isWhole = rank <= WHOLE_RANK;
    this.fewest = isMany ? Math.round(MANY.fewest * settings.components) : fewest;
    this.followed = this.isWhole ? rank : Math.min(rank, this.wantedFor(spectrum));
    this.present = this.followed;
    this.isDecomposed = this.followed > MOST_MULTIPLIED && state.inheritedRows === 0;
    this.segmentLength = this.isDecomposed ? DECOMPOSED_ROTATIONS : MOST_ROTATIONS;
  }

  /** The directions that a truncation keeps, after so many of the block's rows. */
  keptAfter(rows: number): number {
    return this.present + (rows > this.state.inheritedRows ? OVERSAMPLING : 0);
  }

  /** `values` are the segment's before its last row, as `mayTruncate` saw them. */
  countTruncation(values: Float64Array): void {
    this.dropped += this.droppedFrom(values);
  }

  /** `spectrum` is that of a segment's start. Spare directions stay if a new row could not outweigh them, or it would find no room. */
  narrow(spectrum: KernelSpectrum): void {
    if (!this.isDecomposed) return;
    const strong = spectrum.values.findLastIndex((value) => value > spectrum.largestNorm / 2) + 1;
    this.present = Math.min(this.followed, Math.max(strong, this.wantedFor(spectrum)));
  }

  /** Whether a segment that lacks one row can be truncated with little loss. `novelties` are of the block's rows. */
  mayTruncate(spectrum: KernelSpectrum, novelties: Float64Array): boolean {
    const { followed, spare } = this;
    if ((novelties.length + 1) % TREND.rows === 0) {
      const { values } = spectrum;
      const noise = Math.max(
        TREND.ofNovelty * sum(novelties),
        TREND.ofComponent * (values[this.settings.components - 1] ?? 0),
      );
      if (this.dropped + this.droppedFrom(values) > noise) return false;
    }
    const { active } = this.survey(spectrum);
    const isSmall = this.isWhole && followed < WIDE.fewest;
    // The next block could follow no more directions than the sketch has room for.
    const most = Math.min(rankOf(spectrum), this.state.sketch.values.length);
    const needed = Math.min(most, isSmall ? Infinity : active + spare / 2);
    return needed <= followed + Math.max(OVERSAMPLING, LEAST_GROWTH * followed);
  }

  /** The scatter beyond the components, how many directions hold all but a negligible share of that, and how many of those have a chance. */
  private survey(spectrum: KernelSpectrum): { loss: number; material: number; active: number } {
    const { values, trace } = spectrum;
    const { components } = this.settings;
    const loss = trace - sum(values.subarray(0, components));
    const softmin = cappedSoftmin(spectrum, this.settings);
    const isExact = this.isWhole || this.state.inheritedRows > 0;
    const material = isExact ? values.length : countMaterial(spectrum, softmin, components);
    const active = Math.min(material, countActive(softmin));
    return { loss, material, active };
  }

  private wantedFor(spectrum: KernelSpectrum): number {
    const { loss, material, active } = this.survey(spectrum);
    const most = Math.min(material, active + this.mostSpare);
    let wanted = active + this.spare;
    while (wanted < most && spectrum.values[wanted] > MANY.ofLoss * loss) wanted++;
    return Math.max(this.fewest, wanted);
  }

  /** The largest of a segment's eigenvalues that its truncation drops. */
  private droppedFrom(values: Float64Array): number {
    return values[this.followed + OVERSAMPLING] ?? 0;
  }
}
