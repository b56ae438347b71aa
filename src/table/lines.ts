import { lineError, MAX_JSON_LENGTH, MAX_LINE_LENGTH } from './options.js';

export interface Line {
  /** From 1. */
  readonly number: number;
  readonly text: string;
}

/** A JSON array of rows is often written on one line, so such a line may be as long as the file. */
function limitFor(start: string): number {
  return /^\s*\[\s*[[{]/.test(start) ? MAX_JSON_LENGTH : MAX_LINE_LENGTH;
}

/** Splits at LF, CRLF or CR, and gives each line as soon as it has ended. */
export async function* splitLines(texts: AsyncIterable<string>, skipped = 0): AsyncGenerator<Line> {
  let [open, start, number, endedInReturn] = ['', '', 1, false];
  const extend = (part: string): void => {
    if (start.length < 64) start += part.slice(0, 64);
    open += part;
    if (part.includes('\0'))
      throw lineError(number, 'has a zero byte, so this is no text table. Pass CSV or JSON.');
    if (open.length <= MAX_LINE_LENGTH || open.length <= limitFor(start)) return;
    const limit = limitFor(start).toLocaleString('en');
    throw lineError(
      number,
      `is longer than the limit of ${limit} characters. Put one row on a line.`,
    );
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
    for (const part of parts.slice(0, -1)) {
      extend(part);
      if (number > skipped) yield finish();
      [open, start] = ['', ''];
      number++;
    }
    extend(parts[parts.length - 1]);
  }
  if (open !== '' && number > skipped) yield finish();
}
