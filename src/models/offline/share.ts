// `components` as a share of the variance. It is found by fitting, so it serves every algorithm.
import { sum } from '../../core/vector.js';
import type { FitSettings } from '../options.js';
import type { Runtime } from '../runtime.js';

interface Spectrum {
  /** Those within the rank, from the largest down. */
  readonly eigenvalues: Float64Array;
  readonly totalVariance: number;
}

/** Enough for most shares, and little dearer than a fit of two. */
const FIRST_COUNT = 32;
/** Lets a share that is met exactly count as met, however the sum was rounded. */
const ROUNDING = 1e-12;

/** The fewest leading components that explain `share`, or undefined if all of them do not. */
function countExplaining(
  { eigenvalues, totalVariance }: Spectrum,
  share: number,
): number | undefined {
  let explained = 0;
  for (const [i, value] of eigenvalues.entries()) {
    explained += value;
    if (explained >= (share - ROUNDING) * totalVariance) return i + 1;
  }
  return undefined;
}

/**
 * Fits the components asked for. For a share it fits ever more, from `least` up to `most`, until
 * they explain it. Returns that fit, and how many of its components are needed.
 */
export async function fitComponents<State extends Spectrum>(
  { components: asked, share }: Pick<FitSettings, 'components' | 'share'>,
  { least = FIRST_COUNT, most }: { least?: number; most: number },
  runtime: Runtime,
  fit: (components: number, runtime: Runtime) => Promise<State>,
): Promise<{ state: State; components: number }> {
  if (!share) return { state: await fit(asked, runtime), components: asked };
  for (let count = Math.min(least, most); ;) {
    // A fit warns of its smallest components, which matters only if they are kept.
    const warnings: string[] = [];
    const state = await fit(count, { ...runtime, warn: (message) => warnings.push(message) });
    const components = countExplaining(state, share);
    if (components) return { state, components };

    const { eigenvalues, totalVariance } = state;
    const rank = eigenvalues.length;
    if (rank < count || count === most) {
      for (const message of warnings) runtime.warn(message);
      if (rank > 0) {
        runtime.warn(
          `All ${rank} components that were found explain ${(sum(eigenvalues) / totalVariance).toPrecision(6)} of the variance, less than the ${share} asked for. Ask for less, or raise budget if you set one.`,
        );
      }
      return { state, components: Math.max(1, rank) };
    }
    // No later eigenvalue is larger than the last, so at least so many more are needed.
    const missing = (share * totalVariance - sum(eigenvalues)) / eigenvalues[rank - 1];
    count = Math.min(most, Math.max(4 * count, count + Math.ceil(3 * missing)));
  }
}
