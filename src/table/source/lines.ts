// Text to lines.
import { describeBytes, InputError } from '../../core/errors.js';
import { MAX_JSON_LENGTH, MAX_LINE_LENGTH } from '../options.js';
import { lineError, type Reading } from '../records.js';

export interface Line {
  /** From 1. */
  readonly number: number;
  readonly text: string;
}

const LINE_END = /\r\n?|\n/;
/** A larger share of lines that are not UTF-8 shows another encoding. */
const MOST_TORN = 0.001;

export function damagedLine(number: number): InputError {
  return lineError(number, 'has a zero byte, or bytes that are not in its encoding. Correct it.');
}

function countLineEnds(text: string): number {
  let count = 0;
  for (let i = 0; i < text.length; i++) if (text.charCodeAt(i) === 10) count++;
  return count;
}

/** Splits at LF, CRLF or CR, and gives the lines that each piece of text ends. */
export class LineSplitter {
  /** Set once the text is known to be one JSON document: a `Line` may then hold many lines. */
  isDocument = false;
  private open = '';
  private start = '';
  private number = 1;
  private characters = 0;
  private tornLines = 0;

  constructor(private readonly options: Reading) {}

  async *split(texts: AsyncIterable<string>): AsyncGenerator<Line[]> {
    const { skipLines = 0, onLines, onUnfinishedLine } = this.options;
    let endedInReturn = false;
    for await (const piece of texts) {
      if (piece === '') continue;
      const text: string = endedInReturn && piece[0] === '\n' ? piece.slice(1) : piece;
      endedInReturn = piece.endsWith('\r');
      this.characters += piece.length;
      const parts = this.cut(text);
      const lines: Line[] = [];
      for (const part of parts.slice(0, -1)) {
        // The rows above a doubt come before it.
        if (part.includes('\ufffd') && lines.length > 0) yield lines.splice(0);
        this.extend(part);
        if (this.number > skipLines) lines.push(this.finish());
        this.open = this.start = '';
        this.number += 1 + (this.isDocument ? countLineEnds(part) : 0);
      }
      onLines?.(this.number - 1);
      if (lines.length > 0) yield lines;
      this.extend(parts[parts.length - 1]);
      this.requireRoom();
    }
    if (this.open === '' || this.number <= skipLines) return;
    // A bracket ends JSON as surely as a newline.
    const isWhole = /^$|[\]}]$/.test(this.open.replaceAll('\x1a', '').trim());
    if (onUnfinishedLine && !isWhole) onUnfinishedLine(this.number);
    else yield [this.finish()];
  }

  private cut(text: string): string[] {
    if (!this.isDocument) return text.split(LINE_END);
    const plain = text.includes('\r') ? text.split(LINE_END).join('\n') : text;
    const last = plain.lastIndexOf('\n');
    return last < 0 ? [plain] : [plain.slice(0, last), plain.slice(last + 1)];
  }

  private extend(part: string): void {
    if (this.start.length < 64) this.start += part.slice(0, 64);
    this.open += part;
    // Further down, a zero byte spoils only its own row.
    if (this.number === 1 && part.includes('\0')) throw this.notText('utf-16le', 'utf-16be', '');
    if (this.open.length <= MAX_LINE_LENGTH || this.isDocument) return;
    // A JSON document is often written on one line.
    if (/^\s*(\[\s*[[{]|\{\s*")/.test(this.start)) return;
    const problem = `is longer than the limit of ${MAX_LINE_LENGTH.toLocaleString('en')} characters. Put one row on a line.`;
    throw lineError(this.number, problem);
  }

  private requireRoom(): void {
    const held = this.isDocument ? this.characters : this.open.length;
    // The size of a file tells before most of it is held.
    const size = Math.max(held, this.options.file?.size ?? 0);
    if (held <= MAX_LINE_LENGTH || size <= MAX_JSON_LENGTH) return;
    throw new InputError(
      `The JSON is longer than the limit of ${describeBytes(MAX_JSON_LENGTH)}. Use JSON Lines, with one row on a line.`,
    );
  }

  private notText(likely: string, other: string, condition: string): InputError {
    const [first, second] = [likely, other].map((name) =>
      this.options.nameSetting('encoding', name),
    );
    const problem = `is not UTF-8 text. Name its encoding, such as ${first}, or ${second}${condition}. If the file is no text, convert it to CSV, Parquet, .xlsx or .npy.`;
    return lineError(this.number, problem);
  }

  /** Joined files repeat the byte-order mark, and DOS ends a file with Ctrl-Z. */
  private finish(): Line {
    const { encoding, isLive, badRows } = this.options;
    let text = this.open.replace(/^\ufeff+/, '').replaceAll('\x1a', '');
    if (encoding === undefined && text.includes('\ufffd')) {
      // A log's torn line may end within a character. A zero byte makes just that row bad.
      const isTorn = this.number > 1 && this.tornLines++ <= this.number * MOST_TORN;
      if (isLive && badRows === 'skip' && isTorn) text += '\0';
      else throw this.notText('windows-1252', 'utf-8', ' if only a few bytes are damaged');
    }
    return { number: this.number, text };
  }
}
