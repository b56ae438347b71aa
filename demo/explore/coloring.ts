// From a column to a colour for each row.
import { CATEGORY_COLORS, chooseCategories } from '../../src/experiments/palette.js';
import { cellText, type Column, countDistinct, MAX_CATEGORIES } from '../reading/sheet.js';
import { formatNumber } from '../shared/dom.js';
import { SHADES } from '../shared/legend.js';

export interface Coloring {
  /** Each row's place in `palette`. */
  readonly shades: Uint8Array;
  readonly palette: readonly string[];
  readonly isCategorical: boolean;
  /** The categories' names, or the two ends of the ramp. */
  readonly legend: string[];
}

const NO_VALUE_COLOR = '#888888';
/** The share of rows beyond each end of the ramp, so that outliers do not leave the rest one colour. */
const TAIL = 0.01;
const ISO_DATE = /^\d{4}-\d\d-\d\d/;

export function plainColoring(count: number): Coloring {
  return {
    shades: new Uint8Array(count),
    palette: CATEGORY_COLORS,
    isCategorical: true,
    legend: [],
  };
}

function byCategory(column: Column): Coloring {
  const labels = Array.from({ length: column.values.length }, (_, row) => cellText(column, row));
  const { shown, hasOthers } = chooseCategories(labels);
  const places = new Map(shown.map((label, i) => [label, i]));
  return {
    shades: Uint8Array.from(labels, (label) => places.get(label) ?? shown.length),
    palette: CATEGORY_COLORS,
    isCategorical: true,
    legend: hasOthers ? [...shown, '(others)'] : shown,
  };
}

export function byValue(
  values: Float64Array,
  format: (value: number) => string = formatNumber,
): Coloring {
  const sorted = values.filter(Number.isFinite).sort();
  const ends = (tail: number): number[] =>
    [tail, 1 - tail].map((share) => sorted[Math.round(share * (sorted.length - 1))]);
  const trimmed = ends(TAIL);
  const [low, high] = trimmed[0] < trimmed[1] ? trimmed : ends(0);
  const shadeOf = (value: number): number =>
    Number.isFinite(value)
      ? Math.round(
          (SHADES.length - 1) * Math.max(0, Math.min(1, (value - low) / (high - low || 1))),
        )
      : SHADES.length;
  return {
    shades: Uint8Array.from(values, shadeOf),
    palette: [...SHADES, NO_VALUE_COLOR],
    isCategorical: false,
    legend: [format(low), format(high)],
  };
}

/** Few values are categories. Many numbers or dates lie on a ramp. Of many words, the commonest show. */
export function byColumn(column: Column): Coloring {
  const { values } = column;
  if (countDistinct(column, MAX_CATEGORIES) <= MAX_CATEGORIES) return byCategory(column);
  const format = (value: number): string => formatNumber(value, 4);
  if (!Array.isArray(values)) return byValue(values, format);
  if (values.every((text) => text === '' || ISO_DATE.test(text))) {
    const days = Float64Array.from(values, (text) => Date.parse(text.slice(0, 10)));
    if (days.some(Number.isFinite))
      return byValue(days, (time) => new Date(time).toISOString().slice(0, 10));
  }
  const isNumeric = values.every((text) => text === '' || Number.isFinite(Number(text)));
  return isNumeric
    ? byValue(
        Float64Array.from(values, (text) => Number(text || NaN)),
        format,
      )
    : byCategory(column);
}
