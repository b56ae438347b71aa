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

/** What stands at a path such as `data.result.0` in parsed JSON, if anything. */
export function fieldAt(value: unknown, path: string): unknown {
  let inner = value;
  for (const key of path.split('.'))
    inner =
      typeof inner === 'object' ? (inner as Record<string, unknown> | null)?.[key] : undefined;
  return inner;
}
