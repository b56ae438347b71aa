// How incidents are ranked. A score alone would put one wild row above hours of outage.
import type { Incident, IncidentVerdict } from './verdict.js';

/** Whether a row still shows what the incident is about. */
export function showsIncident(
  { kind, columns }: Incident,
  observed: IncidentVerdict['observed'],
): boolean {
  const [{ column, expected, observed: worst }] = columns;
  const value = observed[column];
  if (kind !== 'change') return value === worst;
  return Math.abs(value! - worst!) < Math.abs(value! - expected);
}

/** `rows` is how many have shown it. A gap counts those that did not come. */
export function impactOf({ kind, score, columns }: Incident, rows: number): number {
  const [{ observed, expected }] = columns;
  return Math.log1p(score) * (kind === 'gap' ? observed! / expected : Math.max(1, rows));
}
