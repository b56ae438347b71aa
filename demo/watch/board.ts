import { descendingOrder, range } from '../../src/core/vector.js';
import { rowCaption } from '../reading/sheet.js';
import { byId, countOf, create, drawOnFrame, formatNumber } from '../shared/dom.js';
import { MAX_LANES, WatchCharts } from './charts.js';
import { type Episode, History } from './history.js';
import type { Batch, Opening } from './protocol.js';

/** The machine's latest rows that are in view, and the least that surrounds a chosen episode. */
const WINDOW_ROWS = 500;
const LISTED_EPISODES = 8;
const LISTED_COLUMNS = 5;

/** Holds what the monitor has reported, and draws it at most once a frame. */
export class Board {
  private history?: History;
  private chosen?: Episode;
  /** An episode keeps its button, so that a click is not lost to a redraw. */
  private readonly items = new WeakMap<Episode, HTMLElement>();
  private readonly charts = new WatchCharts();
  private readonly redraw = drawOnFrame(byId('watch-charts'), () => this.draw());

  start(opening?: Opening): void {
    this.history = opening && new History(opening);
    this.chosen = undefined;
    this.redraw();
  }

  add(batch: Batch): void {
    this.history?.add(batch);
    this.redraw();
  }

  private draw(): void {
    const { history } = this;
    const isFile = history?.opening.sheet !== undefined;
    const episodes = history?.episodes ?? [];
    if (this.chosen && !episodes.includes(this.chosen)) this.chosen = undefined;
    const listed = isFile
      ? episodes.toSorted((a, b) => b.alarms - a.alarms)
      : episodes.toReversed();
    const explained = this.chosen ?? listed.at(0);
    const culprits = explained ? descendingOrder(explained.blame) : [];
    byId('episodes-caption').textContent =
      `${isFile ? 'The longest' : 'The latest'} first. Pick one to look at it.`;
    byId('broken-key').hidden = isFile;
    this.drawState();
    this.drawEpisodes(listed.slice(0, LISTED_EPISODES));
    this.drawBlame(explained, culprits.slice(0, LISTED_COLUMNS));
    if (!history) return this.charts.show();

    const { names } = history.opening;
    const lanes = (explained ? culprits : range(names.length))
      .slice(0, MAX_LANES)
      .sort((a, b) => a - b);
    const which = explained ? 'most to blame' : 'that come first';
    byId('signals-caption').textContent =
      names.length > MAX_LANES ? `Of ${names.length} columns, the ${MAX_LANES} ${which}.` : '';
    const [start, end] = this.window(history);
    const isExplainedNow = isFile || this.chosen !== undefined || history.moments.at(-1)?.alarm;
    this.charts.show({
      history,
      moments: history.between(start, end),
      range: [
        history.positionOf(start),
        Math.max(history.positionOf(start) + 1, history.positionOf(end - 1)),
      ],
      lanes,
      blamed: isExplainedNow ? culprits.at(0) : undefined,
    });
  }

  /** The rows in view: around the chosen episode, or else all of a file or the machine's latest. */
  private window({ opening, totals }: History): [number, number] {
    const count = opening.sheet?.positions.length ?? Math.max(WINDOW_ROWS, totals.rows);
    if (!this.chosen) return [opening.sheet ? 0 : count - WINDOW_ROWS, count];
    const margin = Math.round(Math.max(WINDOW_ROWS, this.chosen.alarms) / 8);
    return [Math.max(0, this.chosen.first - margin), Math.min(count, this.chosen.last + margin)];
  }

  private drawState(): void {
    const latest = this.history?.moments.at(-1);
    const { rows = 0, judged = 0, alarms = 0 } = this.history?.totals ?? {};
    const state = latest?.score === undefined ? 'Warming up' : latest.alarm ? 'Alarm' : 'Normal';
    Object.assign(byId('watch-state'), { textContent: state, hidden: !latest });
    byId('watch-state').dataset.state = state;
    const share =
      judged > 0 ? `, ${formatNumber((100 * alarms) / judged, 2)}% of those judged` : '';
    byId('watch-totals').textContent = latest
      ? `${countOf(rows, 'row')} and ${countOf(alarms, 'alarm')}${share}.`
      : '';
  }

  private spanOf({ first, last }: Episode): string {
    const history = this.history!;
    const unit = history.opening.sheet?.unit ?? 'row';
    const [from, to] = [history.positionOf(first), history.positionOf(last)];
    return from === to ? `${unit} ${from}` : `${unit}s ${from}–${to}`;
  }

  private drawEpisodes(episodes: Episode[]): void {
    const items = episodes.map((episode) => {
      const item = this.items.get(episode) ?? this.createItem(episode);
      const [place, words, count] = item.firstElementChild!.children;
      place.textContent = this.spanOf(episode);
      words.textContent = this.history!.opening.names[descendingOrder(episode.blame)[0]];
      count.textContent = String(episode.alarms);
      item.firstElementChild!.ariaPressed = String(episode === this.chosen);
      return item;
    });
    const list = byId('episodes');
    for (const old of [...list.children]) if (!items.includes(old as HTMLElement)) old.remove();
    items.forEach(
      (item, i) => list.children[i] === item || list.insertBefore(item, list.children[i]),
    );
  }

  private createItem(episode: Episode): HTMLElement {
    const button = create(
      'button',
      '',
      create('span', 'place'),
      create('span', 'words'),
      create('b'),
    );
    button.onclick = () => {
      this.chosen = this.chosen === episode ? undefined : episode;
      this.redraw();
    };
    const item = create('li', '', button);
    this.items.set(episode, item);
    return item;
  }

  private drawBlame(episode: Episode | undefined, columns: number[]): void {
    const { names = [], sheet } = this.history?.opening ?? {};
    const label = episode && sheet && rowCaption(sheet, episode.first);
    byId('blame-caption').textContent = episode
      ? `Each column’s share of the score in ${this.spanOf(episode)}${label ? ` (${label})` : ''}.`
      : 'There has been no alarm.';
    const items = columns.map((column) => {
      const percent = `${Math.round((100 * episode!.blame[column]) / episode!.alarms)}%`;
      const item = create('li', '', create('span', '', names[column]), create('b', '', percent));
      item.style.setProperty('--share', percent);
      return item;
    });
    byId('blame').replaceChildren(...items);
  }
}
