// Numbers as people write them.
import { describe } from '../core/errors.js';

type Mark = '.' | ',';

const MISSING = /^(|na|n\/a|#n\/a|<na>|[-+]?nan|null|none)$/i;
const INFINITE = /^[-+]?(inf|infinity|∞)$/i;
const PLAIN_INTEGER = /^-?\d+$/;
const UNIT = /^[-+(]?[$€£¥]\s?|\s?[%$€£¥]\)?$/g;

function patternFor(mark: Mark): RegExp {
  const separators = `[${mark === '.' ? ',' : '.'} '’\\u00a0\\u202f\\u2009]`;
  const whole = `(?:[1-9]\\d{0,2}(?:${separators}\\d{3})+|\\d+)`;
  return new RegExp(`^[-+−]?(?:${whole}(?:[${mark}]\\d*)?|[${mark}]\\d+)(?:[eE][-+−]?\\d+)?$`);
}

const PATTERNS = { '.': patternFor('.'), ',': patternFor(',') };
const NOT_DIGITS = { '.': /[^-\d.eE]/g, ',': /[^-\d,eE]/g };

export function isMissing(cell: string): boolean {
  return MISSING.test(cell);
}

/** Whether the cell is a number under either decimal mark. */
export function looksNumeric(cell: string): boolean {
  return PATTERNS['.'].test(cell) || PATTERNS[','].test(cell) || INFINITE.test(cell);
}

export function isNumberWithUnit(cell: string): boolean {
  return !looksNumeric(cell) && looksNumeric(cell.replace(UNIT, ''));
}

/** The decimal mark, if the cell is a number under that one only. */
function markShownBy(cell: string): Mark | undefined {
  const fitsPoint = PATTERNS['.'].test(cell);
  if (fitsPoint === PATTERNS[','].test(cell)) return undefined;
  return fitsPoint ? '.' : ',';
}

/** Reads the numbers of one file, which has one decimal mark throughout. */
export class NumberReader {
  private mark?: Mark;

  constructor(
    sample: readonly string[],
    private readonly delimiter = ',',
    given?: Mark,
  ) {
    const shown = sample.map(markShownBy).filter(Boolean);
    const points = shown.filter((mark) => mark === '.').length;
    this.mark = given ?? (shown.length === 0 ? undefined : 2 * points >= shown.length ? '.' : ',');
  }

  /** The number, or the rest of a sentence on why the cell is none. */
  read(cell: string): number | string {
    let value = Number(cell);
    if (!PLAIN_INTEGER.test(cell)) {
      if (!looksNumeric(cell))
        return `${describe(cell)} is not a number. Correct it, or pass the column through with --keep.`;
      const mark = (this.mark ??= markShownBy(cell) ?? this.usualMark(cell));
      if (!mark && /[.,]/.test(cell)) {
        return `${describe(cell)} may have a decimal mark or a thousands separator. Settle it with --decimal . or --decimal ,`;
      }
      if (INFINITE.test(cell)) value = Infinity;
      else if (PATTERNS[mark ?? '.'].test(cell)) value = parse(cell, mark ?? '.');
      else
        return `${describe(cell)} is not a number with the decimal mark '${mark}'. Correct it, or set --decimal.`;
    }
    return Number.isFinite(value)
      ? value
      : `${describe(cell)} is not finite. Correct it, or drop the row.`;
  }

  /** For 1.234 and 1,234: programs that write decimal commas use semicolons, or at times tabs. */
  private usualMark(cell: string): Mark | undefined {
    if (!/[.,]/.test(cell) || this.delimiter === ';') return undefined;
    return this.delimiter === ',' || cell.includes('.') ? '.' : undefined;
  }
}

function parse(cell: string, mark: Mark): number {
  return Number(cell.replaceAll('−', '-').replace(NOT_DIGITS[mark], '').replace(',', '.'));
}
