import { describe } from '../core/errors.js';

const LISTED = { first: 8, last: 3 };

/** A repeated name gets a number, so that each can be chosen and written. */
export function distinct(names: readonly string[]): string[] {
  const uses = new Map<string, number>();
  return names.map((name) => {
    let unique = name;
    while (uses.has(unique)) unique = `${name}_${uses.set(name, uses.get(name)! + 1).get(name)}`;
    uses.set(unique, 1);
    return unique;
  });
}

/** For messages. A long list keeps both ends, which is where labels and ids stand. */
export function listNames(names: readonly string[]): string {
  const hidden = names.length - LISTED.first - LISTED.last;
  if (hidden < 2) return names.map(describe).join(', ');
  const first = names.slice(0, LISTED.first).map(describe);
  const last = names.slice(-LISTED.last).map(describe);
  return [...first, `${hidden.toLocaleString('en')} more`, ...last].join(', ');
}
