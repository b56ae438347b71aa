// A kernel's formula in WGSL: the only part of a product that varies with the kernel.
import finishes from '../../../../shaders/finish.wgsl';
import type { Formula } from '../../../core/formula.js';

/**
 * Whether each value of a point is two floats, its rounding and the remainder. Close points far from
 * the origin then keep their difference.
 */
export function isSplit({ measure, isCompact }: Formula): boolean {
  return measure !== 'dot' && !isCompact;
}

/** What tells one formula's shader from another's. */
export function formulaConstants(formula: Formula): Record<string, boolean | string> {
  const { measure, finish, degree, isCompact = false } = formula;
  return { IS_COMPACT: isCompact, formula: `${measure} ${finish} ${degree}` };
}

/** `sum` plus the distance terms of two split values. The clamp keeps the remainders from cancelling. */
export function addDistance(
  { measure }: Formula,
  type: string,
  sum: string,
  [aHigh, aLow, bHigh, bLow]: string[],
): string {
  const gap = `clamp(${aHigh} - ${bHigh}, ${type}(-1e15), ${type}(1e15)) + (${aLow} - ${bLow})`;
  return `{ let gap = ${gap}; ${sum} += ${measure === 'squared' ? 'gap * gap' : 'abs(gap)'}; }`;
}

/** By repeated squaring, as `pow` is undefined for a negative base. */
function raise(degree: number): string {
  const bits = [...degree.toString(2).slice(1)];
  const steps = bits.map((bit) => `power *= power${bit === '1' ? ' * base' : ''};`);
  return `let base = job.gain * m + job.bias; var power = base; ${steps.join(' ')} return power;`;
}

/** Declares `finish`, which turns measures of this type into kernel values. */
export function finishSource({ finish, degree }: Formula, type: 'f32' | 'vec4f'): string {
  const body = {
    none: 'return m;',
    power: raise(degree),
    tanh: 'return safeTanh(job.gain * m + job.bias);',
    exp: 'return decay(job.gain * m);',
    expm1: 'return decayLessOne(m, job.gain);',
  }[finish];
  return `alias Values = ${type};\n${finishes}\nfn finish(m: Values) -> Values { ${body} }`;
}
