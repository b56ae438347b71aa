/** The mean and population standard deviation of some values, and their number or weight. */
export interface Spread {
  count: number;
  mean: number;
  deviation: number;
}

export const noSpread = (): Spread => ({ count: 0, mean: 0, deviation: 0 });

/** Welford's update, in a unit in which no square overflows. The weight must be above 0. */
export function addToSpread(spread: Spread, value: number, weight = 1): void {
  const share = weight / (spread.count += weight);
  const step = value - spread.mean;
  const unit = Math.max(spread.deviation, Math.abs(step)) || 1;
  const variance = (spread.deviation / unit) ** 2 + share * (step / unit) ** 2;
  spread.mean += share * step;
  spread.deviation = unit * Math.sqrt((1 - share) * variance);
}

/** Whether a distance from a mean is no more than its rounding, as between 0.3 and 0.1 + 0.2. */
export function isRounding(distance: number, mean: number): boolean {
  return distance <= 4 * Number.EPSILON * Math.abs(mean);
}
