// Rows in words: the card beside the pointer, and the lists beside the picture.
import { shorten } from '../../src/experiments/palette.js';
import { cellText, rowCaption, rowName, type Sheet } from '../reading/sheet.js';
import { digitPicture, FULL_INK } from '../shared/digit.js';
import { byId, capitalize, countOf, create, formatNumber } from '../shared/dom.js';

const CARD_CELLS = { brief: 10, full: 40 };
const CAPTION_LENGTH = 40;
const CARD_GAP = 14;

export interface Entry {
  readonly row: number;
  readonly value?: number;
}

interface Listeners {
  onHover(row: number | undefined): void;
  onPick(row: number): void;
}

export class Inspector {
  constructor(
    private readonly sheet: Sheet,
    private readonly isDigits: boolean,
    private readonly listeners: Listeners,
  ) {}

  /** A row's name and cells, labels first. */
  describe(row: number, detail: keyof typeof CARD_CELLS, novelty?: number): HTMLElement[] {
    const { sheet, isDigits } = this;
    const columns = sheet.columns.filter((column) => !isDigits || !column.isFeature);
    const shown = columns.slice(0, CARD_CELLS[detail]);
    const cells = shown.map((column) => [column.name, cellText(column, row) || '(empty)']);
    if (novelty !== undefined) cells.push(['novelty', formatNumber(novelty)]);
    const terms = cells.flatMap(([name, text]) => [
      create('dt', '', name),
      create('dd', '', shorten(text, detail === 'brief' ? 80 : 600)),
    ]);
    const more = columns.length - shown.length;
    return [
      create('h3', '', capitalize(rowName(sheet, row))),
      ...(isDigits ? [this.picture(row)] : []),
      create('dl', '', ...terms),
      ...(more > 0 ? [create('p', 'muted', `and ${countOf(more, 'more column')}`)] : []),
    ];
  }

  /** Rings a row in the picture and describes it, on whichever side has room. */
  showCard(row: number, [x, y]: [number, number], novelty?: number): void {
    const [card, ring, plot] = [byId('card'), byId('hover-ring'), byId('scatter')];
    card.replaceChildren(...this.describe(row, 'brief', novelty));
    card.hidden = ring.hidden = false;
    ring.style.translate = `${x}px ${y}px`;
    const place = (at: number, size: number, room: number): number =>
      at + CARD_GAP + size <= room ? at + CARD_GAP : Math.max(0, at - CARD_GAP - size);
    const left = place(x, card.offsetWidth, plot.clientWidth);
    card.style.translate = `${left}px ${place(y, card.offsetHeight, plot.clientHeight)}px`;
  }

  /** Fills a list with rows that are linked to the picture. */
  list(id: string, entries: readonly Entry[]): void {
    const captions = entries.map(({ row }) => rowCaption(this.sheet, row));
    const items = entries.map(({ row, value }, i) => {
      const button = create(
        'button',
        '',
        ...(this.isDigits ? [this.picture(row)] : []),
        create('span', 'place', rowName(this.sheet, row)),
        create('span', 'words', shorten(captions[i], CAPTION_LENGTH, captions)),
        create('b', '', value === undefined ? '' : formatNumber(value)),
      );
      button.onclick = () => this.listeners.onPick(row);
      button.onpointerenter = button.onfocus = () => this.listeners.onHover(row);
      button.onpointerleave = button.onblur = () => this.listeners.onHover(undefined);
      return create('li', '', button);
    });
    const hadFocus = byId(id).contains(document.activeElement);
    byId(id).replaceChildren(...items);
    if (hadFocus) byId(id).querySelector('button')?.focus({ preventScroll: true });
  }

  private picture(row: number): HTMLElement {
    const features = this.sheet.columns.filter((column) => column.isFeature);
    const pixels = features.map(({ values }) => Number(values[row]) / FULL_INK);
    return digitPicture(pixels, `The handwritten ${rowCaption(this.sheet, row)}`);
  }
}

export function hideCard(): void {
  byId('card').hidden = byId('hover-ring').hidden = true;
}
