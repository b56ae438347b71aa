// Numbers as people write them.
import { describe } from '../../core/errors.js';
import type { SettingNamer } from '../options.js';
import { DoubtError, type TextRecord } from '../records.js';
import { isVector } from './vectors.js';

type Mark = '.' | ',';

const MISSING = /^(|\?|na|n\/a|#n\/a|<na>|[-+]?nan|null|none)$/i;
const INFINITE = /^[-+]?(inf|infinity|∞)$/i;
const PLAIN_INTEGER = /^-?\d+$/;
const PLAIN_DECIMAL = /^-?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?$/;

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

/** Accountants write −3.50 as (3.50) or 3.50-. That is taken as a number only among others. */
export function withPlainSign(cell: string): string {
  return cell.replace(/^\(([\d.,].*)\)$|^([\d.,].*)-$/, '-$1$2');
}

/** Whether the cell is a number, or a vector of them. */
export function isData(cell: string): boolean {
  return looksNumeric(cell) || isVector(cell);
}

export function isText(cell = ''): boolean {
  return !isMissing(cell) && !isData(cell);
}

/** A column holds numbers if at least half of its cells that are not missing do. */
export function holdsNumbers(records: readonly TextRecord[], column: number): boolean {
  const cells = records
    .map((record) => record.cells[column] ?? '')
    .filter((cell) => !isMissing(cell));
  return 2 * cells.filter(looksNumeric).length >= cells.length;
}

/** The number in a cell, or NaN, before the file's decimal mark is known. For judging a layout only. */
export function roughValue(cell: string): number {
  return looksNumeric(cell)
    ? parse(cell, markShownBy(cell) ?? (cell.includes(',') ? ',' : '.'))
    : NaN;
}

/** The decimal mark, if the cell is a number under that one only. */
function markShownBy(cell: string): Mark | undefined {
  const fitsPoint = PATTERNS['.'].test(cell);
  if (fitsPoint === PATTERNS[','].test(cell)) return undefined;
  return fitsPoint ? '.' : ',';
}

/** Reads the numbers of one file, which has one decimal mark throughout. */
export class NumberReader {
  /** The mark that a number has shown, and the one that was taken while none had. */
  private mark?: Mark;
  private assumed?: Mark;

  constructor(
    sample: readonly string[],
    private readonly nameSetting: SettingNamer,
    private readonly delimiter?: string,
    given?: Mark,
  ) {
    const shown = given ? [] : sample.map(markShownBy).filter(Boolean);
    const points = shown.filter((mark) => mark === '.').length;
    this.mark = given ?? (shown.length === 0 ? undefined : 2 * points >= shown.length ? '.' : ',');
  }

  /** The number, NaN for a missing one, or the rest of a sentence on why the cell is neither. */
  read(cell: string | number): number | string {
    const plain = (this.mark ?? this.assumed) === '.' ? PLAIN_DECIMAL : PLAIN_INTEGER;
    const value =
      typeof cell === 'number' || plain.test(cell) ? Number(cell) : this.readStyled(cell);
    if (value !== Infinity && value !== -Infinity) return value;
    return `${describe(cell)} is not finite. Correct it, or drop the row.`;
  }

  private readStyled(written: string): number | string {
    const { nameSetting } = this;
    const cell = withPlainSign(written);
    if (isMissing(cell)) return NaN;
    if (INFINITE.test(cell)) return Infinity;
    if (!looksNumeric(cell)) {
      return `${describe(written)} is not a number. Correct it, use ${nameSetting('badRows', 'skip')}, or pass the column through with ${nameSetting('keep')}.`;
    }
    const mark = (this.mark ??= markShownBy(cell)) ?? (this.assumed ??= this.usualMark(cell));
    if ((!mark && /[.,]/.test(cell)) || (this.assumed ?? mark) !== mark) {
      throw new DoubtError(
        `${mark ? `Beside ${describe(written)}, an earlier number` : describe(written)} may have a decimal mark or a thousands separator. Settle it with ${nameSetting('decimal', '.')} or ${nameSetting('decimal', ',')}.`,
      );
    }
    if (PATTERNS[mark ?? '.'].test(cell)) return parse(cell, mark ?? '.');
    return `${describe(written)} is not a number with the decimal mark '${mark}'. Correct it, or use ${nameSetting('decimal')}.`;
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
