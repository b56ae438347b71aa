// The `weights` of a fit. A whole weight does just what as many copies of the row would, in samples too.
import { describe, InputError } from '../../core/errors.js';
import { sampleIndices, uniformAt } from '../../core/random.js';
import { isList } from '../../core/shaped.js';
import type { SparseMatrix } from '../../core/sparse.js';
import { extentsAbout } from '../../core/survey.js';
import { onHost, pickFrom, type Survey, type Table } from '../../core/table.js';
import { pick, range, sum } from '../../core/vector.js';

/** Leaves room to multiply by any variance that a fit accepts. */
const TOTAL = { least: 1e-50, most: 1e50 };
/** Whole weights are counted out one by one up to here, which takes about 0.1 s. */
const MOST_COPIES = 2 ** 24;

/** Rows, and what each counts for if that is not 1. */
export interface Weighted<Rows = Table | SparseMatrix> {
  readonly rows: Rows;
  readonly weights?: Float64Array;
}

export function totalWeightOf({ rows, weights }: Weighted): number {
  return weights ? sum(weights) : rows.rows;
}

/** A checked copy of the option, for so many rows. */
export function readWeights(option: unknown, rows: number): Float64Array | undefined {
  if (option === undefined) return undefined;
  if (!isList(option) || option.length !== rows) {
    const found = isList(option) ? `has ${option.length} numbers` : `is ${describe(option)}`;
    throw new InputError(`weights ${found}, for ${rows} rows. Give one number for each row.`);
  }
  const weights = Float64Array.from(range(rows), (i) => {
    const weight = option[i];
    if (typeof weight === 'number' && weight >= 0 && weight < Infinity) return weight;
    throw new InputError(
      `The weight of row ${i} is ${describe(weight)}. Give each row a finite number of at least 0.`,
    );
  });
  const total = sum(weights);
  if (total >= TOTAL.least && total <= TOTAL.most) return weights;
  throw new InputError(
    total === 0
      ? 'All weights are 0, so there is nothing to fit. Give some row a weight above 0.'
      : `The weights add up to ${total}. Rescale them to a sum between ${TOTAL.least} and ${TOTAL.most}.`,
  );
}

/** Rows of weight 0 must have no say in a scale or a frame either. */
export async function withoutWeightless(given: Weighted): Promise<Weighted> {
  const { rows, weights } = given;
  if (!weights?.includes(0)) return given;
  const kept = range(rows.rows).filter((i) => weights[i] > 0);
  return { rows: await pickFrom(rows, kept), weights: pick(weights, kept) };
}

/** The survey of the same rows, with their means and deviations weighted. */
export async function weighSurvey(
  survey: Survey,
  { rows, weights }: Weighted<Table>,
): Promise<Survey> {
  if (!weights) return survey;
  const { columns, data } = await onHost(rows);
  const total = sum(weights);
  // In units of the extent no square overflows, and a constant column stays exact.
  const units = extentsAbout(survey, survey.means).map((extent) => extent || 1);
  const momentAbout = (origin: Float64Array, power: 1 | 2): Float64Array => {
    const moments = new Float64Array(columns);
    weights.forEach((weight, i) => {
      for (let j = 0, at = i * columns; j < columns; j++, at++) {
        const offset = (data[at] - origin[j]) / units[j];
        moments[j] += weight * (power === 1 ? offset : offset * offset);
      }
    });
    return moments.map((moment) => moment / total);
  };
  const meanFrom = (origin: Float64Array): Float64Array =>
    momentAbout(origin, 1).map((shift, j) => origin[j] + shift * units[j]);
  // Twice, as a light row far away drags the first origin along.
  const means = meanFrom(meanFrom(survey.means));
  const deviations = momentAbout(means, 2).map((square, j) => Math.sqrt(square) * units[j]);
  return { ...survey, means, deviations };
}

function areCopies(weights: Float64Array): boolean {
  return weights.every(Number.isInteger) && sum(weights) <= MOST_COPIES;
}

/** At most `count` ascending positions of rows, by weight. A heavy row may come several times. */
export function sampleByWeight(
  { rows, weights }: Weighted<{ rows: number }>,
  count: number,
  seed: number,
): number[] {
  if (!weights) return sampleIndices(rows.rows, count, seed);
  const total = sum(weights);
  const places = areCopies(weights) ? total : Math.max(count, weights.length);
  let [row, reached] = [0, weights[0]];
  return sampleIndices(places, count, seed).map((place) => {
    while (reached < (place + 0.5) * (total / places) && row < weights.length - 1)
      reached += weights[++row];
    return row;
  });
}

/**
 * Poisson sampling: row i comes `chances[i]` times its weight on average. Rounding in one chance
 * moves no other draw, so the backends agree.
 */
export function drawByChance(
  chances: Float64Array,
  seed: number,
  weights?: Float64Array,
): number[] {
  const isCopied = weights && areCopies(weights);
  const drawn: number[] = [];
  let place = 0;
  chances.forEach((chance, i) => {
    const [copies, expected] = isCopied ? [weights[i], chance] : [1, chance * (weights?.[i] ?? 1)];
    for (let copy = 0; copy < copies; copy++)
      for (let left = expected - uniformAt(seed, place++); left > 0; left--) drawn.push(i);
  });
  return drawn;
}
