// What the sheets of a workbook (ECMA-376) share: their list, their strings and their number formats.
import { describeBytes, InputError } from '../../../core/errors.js';
import type { Archive, Member } from '../../source/zip.js';
import { readXml, RichText } from './xml.js';

/** Of each of these parts, which are held whole. A sheet is not, and may have any size. */
const MAX_PART_BYTES = 2 ** 28;
/** By their numbers. The dates and times of East Asia are among them. */
const BUILT_IN_FORMATS: [ids: RegExp, style: Style][] = [
  [/^(9|10)$/, 'percent'],
  [/^(1[4-7]|22|2[7-9]|3[016]|5[0-8])$/, 'date'],
  [/^(1[89]|2[01]|3[2-5]|4[57])$/, 'clock'],
  [/^46$/, 'duration'],
];

export type Style = 'number' | 'percent' | 'date' | 'clock' | 'duration';

export interface Sheet {
  readonly name: string;
  readonly isHidden: boolean;
  /** Absent for a sheet that holds only a chart. */
  readonly part?: Member;
}

export interface Workbook {
  readonly sheets: Sheet[];
  readonly strings: string[];
  readonly styles: Style[];
  readonly countsFrom1904: boolean;
  /** The program that wrote it asks for its formulas to be computed on opening. */
  readonly isUncomputed: boolean;
}

function styleOf(id: string, code?: string): Style {
  if (code === undefined) return BUILT_IN_FORMATS.find(([ids]) => ids.test(id))?.[1] ?? 'number';
  // Quoted text, escapes, colours and locales hold letters that are no fields.
  const fields = code.slice(0, 255).replace(/"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]|general/gi, '');
  if (/[#?]|(?<![s.,0])0/i.test(fields)) return fields.includes('%') ? 'percent' : 'number';
  if (/\[[hms]+\]/i.test(fields)) return 'duration';
  if (/[yd]/i.test(fields)) return 'date';
  if (/[hs]/i.test(fields)) return 'clock';
  return /m/i.test(fields) ? 'date' : 'number';
}

async function readStyles(part?: Member): Promise<Style[]> {
  const [codes, styles] = [new Map<string, Style>(), [] as Style[]];
  let list = '';
  if (part)
    await readXml(part, {
      open(element, attributes) {
        if (['numFmts', 'cellStyleXfs', 'cellXfs', 'dxfs'].includes(element)) list = element;
        const { numFmtId: id = '0', formatCode } = attributes();
        if (list === 'numFmts' && element === 'numFmt') codes.set(id, styleOf(id, formatCode));
        if (list === 'cellXfs' && element === 'xf') styles.push(codes.get(id) ?? styleOf(id));
      },
    });
  return styles;
}

async function readStrings(part?: Member): Promise<string[]> {
  const [strings, runs] = [[] as string[], new RichText()];
  if (part)
    await readXml(part, {
      open: (element) => runs.open(element),
      close: (element, text) =>
        element === 'si' ? strings.push(runs.take()) : runs.close(element, text),
    });
  return strings;
}

export async function openWorkbook(archive: Archive): Promise<Workbook> {
  const held = (path?: string): Member | undefined => {
    const part = archive.get(path ?? '');
    if (!part || part.size <= MAX_PART_BYTES) return part;
    throw new InputError(
      `The workbook's text or styles are past the limit of ${describeBytes(MAX_PART_BYTES)}. Save the sheet as CSV.`,
    );
  };
  const links = new Map<string | undefined, { kind?: string; path: string }>();
  await readXml(held('xl/_rels/workbook.xml.rels'), {
    open(_, attributes) {
      const { Id, Type = '', Target = '' } = attributes();
      const path = Target.startsWith('/') ? Target.slice(1) : `xl/${Target}`;
      links.set(Id, { kind: Type.split('/').at(-1), path });
    },
  });
  const partOf = (kind: string): Member | undefined =>
    held([...links.values()].find((link) => link.kind === kind)?.path ?? `xl/${kind}.xml`);

  const sheets: Sheet[] = [];
  const settings = { countsFrom1904: false, isUncomputed: false };
  const isOn = (value = ''): boolean => /^(1|true)$/.test(value);
  await readXml(held('xl/workbook.xml'), {
    open(element, attributes) {
      const { name = '', state = 'visible', id, date1904, fullCalcOnLoad } = attributes();
      if (element === 'workbookPr') settings.countsFrom1904 ||= isOn(date1904);
      if (element === 'calcPr') settings.isUncomputed = isOn(fullCalcOnLoad);
      if (element !== 'sheet') return;
      const link = links.get(id);
      const part = link?.kind === 'worksheet' ? archive.get(link.path) : undefined;
      sheets.push({ name, isHidden: state !== 'visible', part });
    },
  });
  const [strings, styles] = [
    await readStrings(partOf('sharedStrings')),
    await readStyles(partOf('styles')),
  ];
  return { sheets, strings, styles, ...settings };
}
