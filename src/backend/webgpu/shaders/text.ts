// Inner loops are written out, with each accumulator a named variable: an array that is indexed by a
// variable may leave the registers.
import { range } from '../../../core/vector.js';

export function each(count: number, text: (index: number) => string, separator = '\n'): string {
  return range(count).map(text).join(separator);
}

/** `body` for each value of `index` below `count`: written out, or as a loop that compiles sooner. */
export function repeat(index: string, count: number, isUnrolled: boolean, body: string): string {
  if (isUnrolled) return each(count, (i) => `{ const ${index} = ${i}u; ${body} }`);
  return `for (var ${index} = 0u; ${index} < ${count}u; ${index}++) { ${body} }`;
}

/**
 * `body` for each of some accumulators, as `sums`, with `index` counting them. They move up to it
 * in turn, so the body stands once.
 */
export function drain(index: string, names: string[], body: string): string {
  const moves = each(names.length - 1, (i) => `${names[i]} = ${names[i + 1]};`);
  return repeat(index, names.length, false, `let sums = ${names[0]}; ${body} ${moves}`);
}
