// How many of the sketch's directions the trials of a block update. Each costs time on every trial.
import { sum } from '../../../../core/vector.js';
import type { LearnerSettings } from '../../../options.js';
import { cappedSoftmin, countActive, type KernelSpectrum } from '../../softmin.js';
import { MOST_LINKS } from './chain.js';
import { countMaterial, rankOf, WHOLE_RANK } from '../../budgeted/sketch.js';
import { blockRows, type BudgetedState } from '../../budgeted/state.js';

/** The fewest directions, and how many beyond the active ones. Inherited rows had the wide ones. */
const NARROW = { fewest: 20, spare: 4 };
const WIDE = { fewest: 24, spare: 8 };
/**
 * Past so many components, a direction beyond the narrow spare ones is followed if it holds this share of the
 * loss: a drift loses 1% without those, and a flat tail gains nothing. For each component there are at most
 * so many spare ones, and so many in all at least, or a burst of many kinds would find no room.
 */
const MANY = { components: 25, ofLoss: 0.006, mostSpare: 0.5, fewest: 1.3 };
/** New directions that outlast a fold however weak they are, so that a slow one can grow. */
const NURSED_DIRECTIONS = 4;
/** Ending a block for a smaller share of new directions loses more: its rows keep only their parts in the dictionary's span. */
const LEAST_GROWTH = 0.1;
/** With more directions, merging a chain's rows costs less than multiplying its links out. */
const MOST_MULTIPLIED = 36;
/** The links of such a chain. With more, passing its rows along them would cost more than the merges save. */
const MERGED_LINKS = 32;
/** After each so many rows, a block ends if its folds have dropped a trend rather than noise. */
const REVIEW_ROWS = 256;
/** That is above these shares of the rows' novelty and of the last component. Steady streams drop under 0.11. */
const TREND = { ofNovelty: 0.14, ofComponent: 0.02 };

export class Following {
  /** At the block's start, and whether those are all that the sketch has. */
  readonly followed: number;
  readonly isWhole: boolean;
  /** After the next fold. Fewer are needed as the eigenvalues draw apart. */
  present: number;
  /** Whether a chain is folded by merging its rows, and the links of a full one. */
  readonly isMerged: boolean;
  readonly chainLength: number;
  /** The sum of `droppedFrom` over the folds so far. */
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
    // With more components, longer blocks or a small budget, the narrow ones lose 1% when clusters change.
    const isNarrow = settings.components <= 12 && blockRows(state.rows.rows) === 512;
    const { fewest, spare } = isNarrow && state.inheritedRows === 0 ? NARROW : WIDE;
    const rank = rankOf(spectrum);
    const isMany = settings.components > MANY.components && state.inheritedRows === 0;
    this.spare = isMany ? NARROW.spare : spare;
    this.mostSpare = isMany ? MANY.mostSpare * settings.components : spare;
    this.isWhole = rank <= WHOLE_RANK;
    this.fewest = isMany ? Math.round(MANY.fewest * settings.components) : fewest;
    this.followed = this.isWhole ? rank : Math.min(rank, this.wantedFor(spectrum));
    this.present = this.followed;
    this.isMerged = this.followed > MOST_MULTIPLIED && state.inheritedRows === 0;
    this.chainLength = this.isMerged ? MERGED_LINKS : MOST_LINKS;
  }

  /** The directions that a fold keeps, after so many of the block's rows. */
  keptAfter(rows: number): number {
    return this.present + (rows > this.state.inheritedRows ? NURSED_DIRECTIONS : 0);
  }

  /** `values` are the chain's before its last row, as `mayFold` saw them. */
  countFold(values: Float64Array): void {
    this.dropped += this.droppedFrom(values);
  }

  /** `spectrum` is that of a chain's start. Spare directions stay if a new row could not outweigh them, or it would find no room. */
  shed(spectrum: KernelSpectrum): void {
    if (!this.isMerged) return;
    const strong = spectrum.values.findLastIndex((value) => value > spectrum.largestNorm / 2) + 1;
    this.present = Math.min(this.followed, Math.max(strong, this.wantedFor(spectrum)));
  }

  /** Whether a chain that lacks one row can be folded with little loss. `novelties` are of the block's rows. */
  mayFold(spectrum: KernelSpectrum, novelties: Float64Array): boolean {
    const { followed, spare } = this;
    if ((novelties.length + 1) % REVIEW_ROWS === 0) {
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
    return needed <= followed + Math.max(NURSED_DIRECTIONS, LEAST_GROWTH * followed);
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

  /** The largest of a chain's eigenvalues that its fold drops. */
  private droppedFrom(values: Float64Array): number {
    return values[this.followed + NURSED_DIRECTIONS] ?? 0;
  }
}
