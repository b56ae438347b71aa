// Text to lines.
import { InputError } from '../../core/errors.js';
import { MAX_JSON_LENGTH, MAX_LINE_LENGTH, type TableOptions } from '../options.js';
import { lineError } from '../records.js';
import { StrayByteError } from './decode.js';

export interface Line {
  /** From 1. */
  readonly number: number;
  readonly text: string;
}

const LINE_END = /\r\n?|\n/;

export function damagedLine(number: number): InputError {
  return lineError(number, 'has a zero byte or other bytes that are no text. Pass CSV or JSON.');
}

/** Whether the text goes on for more than `limit` characters from `start`, or its line there does. */
async function runsPast(
  texts: AsyncIterable<string>,
  start: number,
  limit: number,
  isOneLine: boolean,
): Promise<boolean> {
  let at = -start;
  for await (const text of texts) {
    const end = isOneLine && at >= 0 ? text.search(/[\r\n]/) : -1;
    at += end < 0 ? text.length : end;
    if (at > limit || end >= 0) break;
  }
  return at > limit;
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
  private hasLookedAhead = false;

  /** `again` gives the same text once more, so that too long a document is never held. */
  constructor(
    private readonly options: TableOptions,
    private readonly again?: () => AsyncIterable<string>,
  ) {}

  async *split(texts: AsyncIterable<string>): AsyncGenerator<Line[]> {
    const { skipLines = 0, onLines, onUnfinishedLine } = this.options;
    let endedInReturn = false;
    try {
      for await (const piece of texts) {
        if (piece === '') continue;
        const text: string = endedInReturn && piece[0] === '\n' ? piece.slice(1) : piece;
        endedInReturn = piece.endsWith('\r');
        this.characters += piece.length;
        const parts = this.cut(text);
        const lines: Line[] = [];
        for (const part of parts.slice(0, -1)) {
          this.extend(part);
          if (this.number > skipLines) lines.push(this.finish());
          this.open = this.start = '';
          this.number += 1 + (this.isDocument ? countLineEnds(part) : 0);
        }
        onLines?.(this.number - 1);
        if (lines.length > 0) yield lines;
        this.extend(parts[parts.length - 1]);
        await this.requireRoom();
      }
    } catch (error) {
      throw error instanceof StrayByteError ? lineError(this.number, error.message) : error;
    }
    if (this.open === '' || this.number <= skipLines) return;
    const last = this.finish();
    // A bracket ends JSON as surely as a newline.
    if (onUnfinishedLine && !/^$|[\]}]$/.test(last.text.trimEnd())) onUnfinishedLine(last.number);
    else yield [last];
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
    if (this.number === 1 && part.includes('\0')) throw damagedLine(1);
    if (this.open.length <= MAX_LINE_LENGTH || this.isDocument) return;
    // A JSON document is often written on one line.
    if (/^\s*(\[\s*[[{]|\{\s*")/.test(this.start)) return;
    const problem = `is longer than the limit of ${MAX_LINE_LENGTH.toLocaleString('en')} characters. Put one row on a line.`;
    throw lineError(this.number, problem);
  }

  private async requireRoom(): Promise<void> {
    const { again, characters, isDocument } = this;
    const held = isDocument ? characters : this.open.length;
    if (held <= MAX_LINE_LENGTH) return;
    let isOver = held > MAX_JSON_LENGTH;
    if (again && !this.hasLookedAhead) {
      this.hasLookedAhead = true;
      isOver ||= await runsPast(again(), characters, MAX_JSON_LENGTH - held, !isDocument);
    }
    if (!isOver) return;
    throw new InputError(
      `The JSON is longer than the limit of ${MAX_JSON_LENGTH.toLocaleString('en')} characters. Use JSON Lines, with one row on a line.`,
    );
  }

  /** Joined files repeat the byte-order mark, and DOS ends a file with Ctrl-Z. */
  private finish(): Line {
    return { number: this.number, text: this.open.replace(/^\ufeff+/, '').replaceAll('\x1a', '') };
  }
}
