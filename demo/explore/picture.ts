import { shorten } from '../../src/experiments/palette.js';
import { rowCaption, rowName, type Sheet } from '../reading/sheet.js';
import { byId, countOf, create } from '../shared/dom.js';
import { legendEntry, RAMP_GRADIENT } from '../shared/legend.js';
import type { Axis } from './camera.js';
import { type Coloring, plainColoring } from './coloring.js';
import { hideCard, Inspector } from './inspector.js';
import type { Ranked } from './protocol.js';
import { type Mark, Scatter } from './scatter.js';
import { search } from './search.js';

const LISTED_MATCHES = 8;
const NEAREST_MARGIN = 12;
/** More matches than this are highlighted, but not named in the picture. */
const NAMED_MATCHES = 40;

interface State {
  readonly sheet: Sheet;
  readonly inspector: Inspector;
  coloring: Coloring;
  axes?: Axis[];
  novelty?: { scores: Float64Array; top: Ranked[] };
  matches?: number[];
  /** The category picked in the legend. */
  isolated?: number;
  selected?: number;
  nearest?: Ranked[];
}

/** The embedding, its legend and the lists that are linked to it. */
export class Picture {
  private state?: State;
  private readonly scatter = new Scatter(byId('scatter'), {
    onHover: (row) => this.hover(row),
    onPick: (row) => this.select(row),
  });

  constructor(private readonly askNeighbors: (row: number) => void) {
    const { camera } = this.scatter;
    byId('zoom-in').onclick = () => camera.zoomBy(1.5);
    byId('zoom-out').onclick = () => camera.zoomBy(1 / 1.5);
    byId('zoom-reset').onclick = () => camera.reset();
    byId('deselect').onclick = () => this.select(undefined);
    byId('mark-novel').onchange = () => this.draw();
  }

  clear(): void {
    this.state = undefined;
    for (const id of ['legend', 'novel-rows', 'matches', 'match-count', 'nearest'])
      byId(id).replaceChildren();
    byId('selection').hidden = true;
    this.scatter.camera.reset();
    this.scatter.show();
  }

  /** Takes away all that came from a fit. */
  dropFit(): void {
    this.update({ axes: undefined, novelty: undefined });
    byId('novel-rows').replaceChildren();
    this.describeSelected();
    this.scatter.show();
    hideCard();
  }

  setSheet(sheet: Sheet, isDigits: boolean): void {
    const inspector = new Inspector(sheet, isDigits, {
      onHover: (row) => this.hover(row),
      onPick: (row) => {
        this.select(row);
        this.scatter.reveal(row);
        // On a phone the lists are below the picture.
        byId('scatter').scrollIntoView({ block: 'nearest' });
      },
    });
    this.state = { sheet, inspector, coloring: plainColoring(sheet.positions.length) };
  }

  setAxes(axes: Axis[], resetsView: boolean): void {
    this.update({ axes });
    hideCard();
    if (resetsView) this.scatter.camera.reset();
  }

  setNovelty(scores: Float64Array, top: Ranked[]): void {
    this.update({ novelty: { scores, top } });
    this.state?.inspector.list('novel-rows', top);
    this.describeSelected();
  }

  setColoring(coloring: Coloring): void {
    this.update({ coloring, isolated: undefined });
    const { isCategorical, legend } = coloring;
    if (!isCategorical) {
      const ramp = create('span', 'ramp');
      ramp.style.background = RAMP_GRADIENT;
      return byId('legend').replaceChildren(
        create('span', '', legend[0]),
        ramp,
        create('span', '', legend[1]),
      );
    }
    const buttons = legend.map((label, category) => {
      const button = create('button', '', legendEntry(label, category, legend));
      button.ariaPressed = 'false';
      button.title = `Fade all rows but ${label}`;
      button.onclick = () => {
        const isolated = this.state?.isolated === category ? undefined : category;
        buttons.forEach((other, i) => (other.ariaPressed = String(i === isolated)));
        this.update({ isolated });
      };
      return button;
    });
    byId('legend').replaceChildren(...buttons);
  }

  setSearch(query: string): void {
    if (!this.state) return;
    const { sheet, inspector } = this.state;
    const matches = query.trim() ? search(sheet, query) : undefined;
    byId('match-count').textContent = matches ? `${countOf(matches.length, 'row')} found` : '';
    inspector.list('matches', matches?.slice(0, LISTED_MATCHES).map((row) => ({ row })) ?? []);
    this.update({ matches });
  }

  setNeighbors(row: number, nearest: Ranked[]): void {
    if (row !== this.state?.selected) return;
    this.state.inspector.list('nearest', nearest);
    // This scrolls the column of lists, never the page.
    const [lists, { offsetTop, offsetHeight }] = [byId('explore-lists'), byId('nearest')];
    const least = offsetTop + offsetHeight + NEAREST_MARGIN - lists.clientHeight;
    lists.scrollTop = Math.max(least, Math.min(lists.scrollTop, byId('selection').offsetTop));
    this.update({ nearest });
  }

  private update(changes: Partial<State>): void {
    if (this.state) Object.assign(this.state, changes);
    this.draw();
  }

  private hover(row: number | undefined): void {
    const position = row === undefined ? undefined : this.scatter.positionOf(row);
    if (row === undefined || !position) return hideCard();
    this.state?.inspector.showCard(row, position, this.state.novelty?.scores[row]);
  }

  private select(row: number | undefined): void {
    this.update({ selected: row, nearest: undefined });
    // The old list stays until the new one comes, as it may hold the focus.
    this.describeSelected();
    this.hover(row);
    if (row !== undefined) this.askNeighbors(row);
  }

  private describeSelected(): void {
    const { selected, inspector, novelty } = this.state ?? {};
    byId('selection').hidden = selected === undefined;
    if (selected === undefined) return;
    byId('selected').replaceChildren(
      ...inspector!.describe(selected, 'full', novelty?.scores[selected]),
    );
  }

  private highlighted({ matches, isolated, coloring }: State): Uint8Array | undefined {
    if (!matches && isolated === undefined) return undefined;
    const isOn = new Uint8Array(coloring.shades.length);
    for (const row of matches ?? isOn.keys()) {
      isOn[row] = Number(isolated === undefined || coloring.shades[row] === isolated);
    }
    return isOn;
  }

  private marks({ sheet, selected, nearest = [], matches = [], novelty }: State): Mark[] {
    const shown = matches.length <= NAMED_MATCHES ? matches : [];
    const captions = shown.map((row) => rowCaption(sheet, row));
    const named = (row: number, color: string, radius: number): Mark => {
      const text = shorten(rowCaption(sheet, row), 28, captions) || rowName(sheet, row);
      return { row, text, color, radius };
    };
    const novel = byId<HTMLInputElement>('mark-novel').checked ? (novelty?.top ?? []) : [];
    return [
      ...(selected === undefined ? [] : [named(selected, 'text', 10)]),
      ...nearest.map(({ row }) => ({ row, text: '', color: 'text', radius: 5.5 })),
      ...shown.map((row) => named(row, 'text', 5.5)),
      ...novel.map(({ row }, rank) => ({
        row,
        text: String(rank + 1),
        color: 'error',
        radius: 7.5,
      })),
    ];
  }

  private draw(): void {
    const { state } = this;
    if (!state?.axes) return;
    const { axes, coloring } = state;
    this.scatter.show({
      axes,
      coloring,
      highlighted: this.highlighted(state),
      marks: this.marks(state),
    });
  }
}
