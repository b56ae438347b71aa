// Which features go with each component.
import { Matrix } from '../core/matrix.js';
import { addToSpread, noSpread } from '../core/spread.js';

interface Features {
  readonly values: Float64Array;
  readonly indices?: Int32Array;
  readonly weight?: number;
}

/** Pearson's correlation of each feature, in a row, with each component. It is 0 where one is constant. */
export function correlations(rows: readonly Features[], features: number, scores: Matrix): Matrix {
  const [own, theirs] = [features, scores.columns].map((length) =>
    Array.from({ length }, noSpread),
  );
  const visit = (see: (value: number, j: number, weight: number, i: number) => void): void =>
    rows.forEach(({ values, indices, weight = 1 }, i) => {
      if (weight > 0) values.forEach((value, k) => see(value, indices ? indices[k] : k, weight, i));
    });
  rows.forEach(({ weight = 1 }, i) => {
    if (weight > 0) scores.row(i).forEach((score, c) => addToSpread(theirs[c], score, weight));
  });
  visit((value, j, weight) => addToSpread(own[j], value, weight));
  const total = theirs[0].count;
  // The scores are centred, so a feature needs that only against rounding, and a sparse one is spared it.
  const shifts = own.map(({ count, mean }) => (count === total ? mean : 0));
  for (const spread of own) if (spread.count < total) addToSpread(spread, 0, total - spread.count);
  const result = new Matrix(features, scores.columns);
  const { columns, data } = result;
  visit((value, j, weight, i) => {
    const share = (weight / total) * ((value - shifts[j]) / own[j].deviation);
    for (let c = 0; c < columns; c++)
      data[j * columns + c] += share * (scores.data[i * columns + c] - theirs[c].mean);
  });
  data.forEach((product, at) => {
    data[at] = Math.max(-1, Math.min(1, product / theirs[at % columns].deviation || 0));
  });
  return result;
}
