/**
 * A built-in kernel as the backends compute it: a measure of two rows, then a function of it.
 * The rows come shifted and scaled so that the measure suits single precision.
 */
export interface Formula {
  readonly measure: (typeof MEASURES)[number];
  /**
   * Of the measure m: 'none' is m, 'power' is (gain·m + bias)^degree, 'tanh' is tanh(gain·m + bias),
   * 'exp' is e^(−gain·m), and 'expm1' is (e^(−gain·m) − 1)/gain.
   */
  readonly finish: (typeof FINISHES)[number];
  readonly gain: number;
  readonly bias: number;
  readonly degree: number;
  /** Whether the points lie so near 0 that ‖a‖² + ‖b‖² − 2a·b serves in single precision too. */
  readonly isCompact?: boolean;
}

/** WebAssembly knows these by position. */
export const MEASURES = ['dot', 'squared', 'absolute'] as const;
export const FINISHES = ['none', 'power', 'tanh', 'exp', 'expm1'] as const;

export const DOT_PRODUCT: Formula = { measure: 'dot', finish: 'none', gain: 1, bias: 0, degree: 1 };

export function applyFinish({ finish, gain, bias, degree }: Formula, measure: number): number {
  switch (finish) {
    case 'none':
      return measure;
    case 'power':
      return (gain * measure + bias) ** degree;
    case 'tanh':
      return Math.tanh(gain * measure + bias);
    case 'exp':
      return Math.exp(-gain * measure);
    case 'expm1':
      return Math.expm1(-gain * measure) / gain;
  }
}
