// Colours that stay apart under the common kinds of colour blindness.

/** Okabe and Ito's set, then three of Paul Tol's. */
export const CATEGORY_COLORS = [
  '#0072b2',
  '#e69f00',
  '#009e73',
  '#d55e00',
  '#cc79a7',
  '#56b4e9',
  '#aa4499',
  '#999933',
  '#6f5bd0',
  '#888888',
];

/** Ten hues alone are too many to tell apart, so half of them are drawn as rings. */
export function isHollowCategory(index: number): boolean {
  return index >= CATEGORY_COLORS.length / 2;
}

/** Evenly spaced stops of viridis, short of its pale end. */
export const RAMP_COLORS = ['#46327e', '#365c8d', '#277f8e', '#1fa187', '#4ac16d', '#d8e219'];

/** The commonest labels in natural order. If there are too many, the last colour is for the rest. */
export function chooseCategories(labels: readonly string[]): {
  shown: string[];
  hasOthers: boolean;
} {
  const counts = new Map<string, number>();
  for (const label of labels) counts.set(label, (counts.get(label) ?? 0) + 1);
  const hasOthers = counts.size > CATEGORY_COLORS.length;
  const shown = [...counts.keys()]
    .sort((a, b) => counts.get(b)! - counts.get(a)!)
    .slice(0, CATEGORY_COLORS.length - Number(hasOthers))
    .sort((a, b) => a.localeCompare(b, 'en', { numeric: true }));
  return { shown, hasOthers };
}

/** Cuts a label to about `length` characters, and keeps the place where it parts from the `others`. */
export function shorten(label: string, length: number, others: readonly string[] = []): string {
  const characters = [...label];
  if (characters.length <= length) return label;
  const partings = others
    .map((other) => [...other])
    .map((other) => characters.findIndex((own, i) => own !== other[i]));
  const late = partings.filter((at) => at >= length - 1);
  const cut = (from: number, to: number): string => characters.slice(from, to).join('');
  if (late.length === 0) return `${cut(0, length - 1)}…`;
  const head = Math.floor(length / 3);
  const room = length - head - 1;
  const from = Math.min(Math.min(...late) - 2, characters.length - room);
  const to = Math.max(from + room, Math.max(...late) + 1);
  return `${cut(0, head)}…${cut(from, to)}${to < characters.length ? '…' : ''}`;
}
