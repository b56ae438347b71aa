/**
 * As `{ ...base, ...changes }`, for an object that the trials read. V8 gives each such spread a layout of
 * its own, and throws away the compiled code that meets it.
 */
export function withFields<Base extends object, Changes extends object>(
  base: Base,
  changes: Changes,
): Omit<Base, keyof Changes> & Changes {
  return Object.assign({}, base, changes);
}
