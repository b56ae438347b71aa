// Numbers that carry their unit, as in 12 ms, 5% or $3.50.
import { looksNumeric } from './numbers.js';

const LONGEST_CELL = 60;
const PREFIXED = /^([-+−(]?)(US\$|R\$|[$€£¥₹₩₽]|(?:USD|EUR|GBP|CHF) ?)\s?([-+−]?[\d.,][^)]*)\)?$/;
const SUFFIXED = /^(.*?\d\.?)(\s*)([\p{L}%‰°$€£¥₹₩₽][\p{L}°/·^]{0,15}[23²³]?)$/u;
/** Not single letters, which end seats and codes as often as they end quantities. */
const KNOWN =
  /^([%‰$€£¥₹₩₽]|us\$|r\$|usd|eur|gbp|chf|°[cf]?|[nuµμm]s|sec|min|hr|(second|minute|hour|day|week|month|year|byte)s?|[kmgtp]i?b|[kmg]i|[kmg]?(bps|bit|hz|wh)|[kmg]w|[kmµμ]g|[kmcnµμ]m|[mk][av]|ml|[hkm]?pa|m?bar|psi|rpm|dbm?|ppm|lbs?|oz|ft|mph|kcal|px)(\/\w+|[23²³])?$|^\p{L}+\/(s|h|min|sec)$/iu;

export interface Quantity {
  readonly number: string;
  readonly unit: string;
  readonly isSpaced: boolean;
}

export const isKnownUnit = (unit: string): boolean => KNOWN.test(unit);

/** Undefined for a plain number, and for anything that is no number with a word or sign beside it. */
export function splitUnit(cell: string): Quantity | undefined {
  if (cell.length > LONGEST_CELL) return undefined;
  const [isPrefixed, sign, currency, amount] = PREFIXED.exec(cell) ?? [];
  // Accountants put what is negative in brackets.
  const [, number, space = ' ', unit] = isPrefixed
    ? ['', sign.replace('(', '-') + amount, undefined, currency.trim()]
    : (SUFFIXED.exec(cell) ?? []);
  if (!number || !unit || !looksNumeric(number)) return undefined;
  // 1 day and 2 days have one unit.
  return { number, unit: unit.replace(/(?<=^[a-z]{3,})(?<!bp)s$/, ''), isSpaced: space !== '' };
}

/** Whether a cell under a header could name the column's unit: %, MB, [m/s] or (kg). */
export function namesUnit(cell: string): boolean {
  return (
    isKnownUnit(cell) || /^([smgAVWKNJ-]|[Dd]eg.{0,7}|[Pp]ercent|[[(].{0,20}[\])])$/.test(cell)
  );
}
