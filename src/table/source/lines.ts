import type { InputError } from '../../core/errors.js';
import { MAX_JSON_LENGTH, MAX_LINE_LENGTH, type TableOptions } from '../options.js';
import { lineError } from '../records.js';

export interface Line {
  /** From 1. */
  readonly number: number;
  readonly text: string;
}

/** A JSON document is often written on one line, so such a line may be as long as the file. */
function limitFor(start: string): number {
  return /^\s*(\[\s*[[{]|\{\s*")/.test(start) ? MAX_JSON_LENGTH : MAX_LINE_LENGTH;
}

export function damagedLine(number: number): InputError {
  return lineError(number, 'has a zero byte or other bytes that are no text. Pass CSV or JSON.');
}

/** Splits at LF, CRLF or CR, and gives the lines that each piece of text ends. */
export async function* splitLines(
  texts: AsyncIterable<string>,
  { skipLines = 0, onLines }: TableOptions,
): AsyncGenerator<Line[]> {
  let open = '';
  let start = '';
  let number = 1;
  let endedInReturn = false;
  const extend = (part: string): void => {
    if (start.length < 64) start += part.slice(0, 64);
    open += part;
    // Further down, a zero byte spoils only its own row.
    if (number === 1 && part.includes('\0')) throw damagedLine(number);
    if (open.length <= MAX_LINE_LENGTH || open.length <= limitFor(start)) return;
    const limit = limitFor(start).toLocaleString('en');
    const problem = `is longer than the limit of ${limit} characters. Put one row on a line.`;
    throw lineError(number, problem);
  };
  // Joined files repeat the byte-order mark, and DOS ends a file with Ctrl-Z.
  const finish = (): Line => ({
    number,
    text: open.replace(/^\ufeff+/, '').replaceAll('\x1a', ''),
  });

  for await (const text of texts) {
    if (text === '') continue;
    const parts = (endedInReturn && text[0] === '\n' ? text.slice(1) : text).split(/\r\n?|\n/);
    endedInReturn = text.endsWith('\r');
    const lines: Line[] = [];
    for (const part of parts.slice(0, -1)) {
      extend(part);
      if (number > skipLines) lines.push(finish());
      open = start = '';
      number++;
    }
    onLines?.(number - 1);
    if (lines.length > 0) yield lines;
    extend(parts[parts.length - 1]);
  }
  if (open !== '' && number > skipLines) yield [finish()];
}
