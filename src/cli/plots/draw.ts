// What a command needs before it draws. The rest, with d3, is loaded only for a plot.
import { describe, OptionError } from '../../core/errors.js';
import type { Flags } from '../flags.js';
import type { Chart } from './chart.js';

/** The kept columns that may colour or shade a plot: the one that --color names, or else all. */
export function labelCandidates({ plot, color }: Flags, keptNames: string[]): number[] {
  if (color === undefined) return [...keptNames.keys()];
  if (plot === undefined) throw new OptionError('--color needs --plot. Add it.');
  if (keptNames.includes(color)) return [keptNames.indexOf(color)];
  throw new OptionError(`--color names ${describe(color)}, which is not kept. Add it to --keep.`);
}

export async function drawCharts(...charts: Chart[]): Promise<string> {
  return (await import('./svg.js')).svgOf(...charts);
}
