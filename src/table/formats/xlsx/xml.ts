// The XML parts of a workbook, through saxen.
import { InputError } from '../../../core/errors.js';
import { MAX_LINE_LENGTH } from '../../options.js';
import type { Member } from '../../source/zip.js';

export type Attributes = Partial<Record<string, string>>;

/** Elements and attributes are named without their prefixes. */
export interface Handlers {
  open?(element: string, attributes: () => Attributes): void;
  /** `text` is what stands between this tag and the one before. */
  close?(element: string, text: string): void;
}

export const damaged = (): InputError =>
  new InputError('The workbook is damaged. Open it in a spreadsheet, and save it as .xlsx or CSV.');

const localName = (name: string): string => name.slice(name.indexOf(':') + 1);

/** Yields after each piece of the part, so that the caller can take what the handlers have gathered. */
export async function* scanXml(
  part: Member | undefined,
  { open, close }: Handlers,
): AsyncGenerator<void> {
  if (!part) throw damaged();
  const parser = new (await import('saxen')).Parser();
  let text = '';
  /** Characters since the last tag. */
  let unbroken = 0;
  parser.on('error', () => {
    throw damaged();
  });
  parser.on('text', (value, decode) => (text += decode(value)));
  parser.on('cdata', (value) => (text += value));
  parser.on('openTag', (element, attributes, decode) => {
    text = '';
    unbroken = 0;
    open?.(localName(element), () => {
      const plain: Attributes = {};
      for (const [name, value] of Object.entries(attributes() || {}))
        plain[localName(name)] = decode(value);
      return plain;
    });
  });
  parser.on('closeTag', (element) => close?.(localName(element), text));

  let decoder: TextDecoder | undefined;
  let waiting = '';
  for await (const chunk of part.chunks()) {
    decoder ??= new TextDecoder(chunk[0] === 0xff ? 'utf-16le' : 'utf-8');
    waiting += decoder.decode(chunk, { stream: true });
    // The parser reads an unfinished tag again with each piece, so the pieces grow with the tag.
    if (2 * waiting.length < unbroken) continue;
    // A cell holds 32,767 characters at most.
    if ((unbroken += waiting.length) > MAX_LINE_LENGTH / 4) throw damaged();
    parser.write(waiting);
    waiting = '';
    yield;
  }
  parser.write(waiting);
  parser.end();
  yield;
}

export async function readXml(part: Member | undefined, handlers: Handlers): Promise<void> {
  const pieces = scanXml(part, handlers);
  while (!(await pieces.next()).done);
}

/** Gathers the runs of a string. A phonetic reading stands among them, and is no part of it. */
export class RichText {
  private text = '';
  private isPhonetic = false;

  open(element: string): void {
    if (element === 'rPh') this.isPhonetic = true;
  }

  close(element: string, text: string): void {
    if (element === 'rPh') this.isPhonetic = false;
    if (element === 't' && !this.isPhonetic && this.text.length < MAX_LINE_LENGTH)
      this.text += text;
  }

  /** Excel writes a control character as _x000D_. */
  take(): string {
    const { text } = this;
    this.text = '';
    return text
      .replace(/_x([\dA-F]{4})_/g, (_, code: string) => String.fromCharCode(parseInt(code, 16)))
      .trim();
  }
}
