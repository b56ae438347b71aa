import { descendingOrder, range, sum } from '../../src/core/vector.js';
import { rowCaption } from '../reading/sheet.js';
import {
  byId,
  countOf,
  create,
  downloadCsv,
  drawOnFrame,
  formatBeside,
  formatNumber,
} from '../shared/dom.js';
import { MAX_LANES, WatchCharts } from './charts.js';
import { incidentsCsv } from './export.js';
import { type Episode, History, MACHINE_ROWS } from './history.js';
import type { Batch, Opening } from './protocol.js';

/** The machine's latest rows that are in view, and the least that surrounds a chosen episode. */
const WINDOW_ROWS = 500;
/** Enough rows on either side to show what is usual. */
const INCIDENT_MARGIN = 150;
const LISTED_EPISODES = 100;
const LISTED_COLUMNS = 5;

const formatPause = (ms: number): string =>
  ms < 120_000 ? `${formatNumber(ms / 1000)} s` : `${formatNumber(ms / 60_000)} min`;

/** Holds what the worker has reported, and draws it at most once a frame. */
export class Board {
  private history?: History;
  private chosen?: Episode;
  /** The group that the visitor has picked to be drawn. */
  private group?: string;
  private readonly groupMenu = byId<HTMLSelectElement>('shown-group');
  /** An episode keeps its button, so that a click is not lost to a redraw. */
  private readonly items = new WeakMap<Episode, HTMLElement>();
  private readonly charts = new WatchCharts();
  private readonly redraw = drawOnFrame(byId('watch-charts'), () => this.draw());

  constructor() {
    byId('save-incidents').onclick = () =>
      downloadCsv('incidents.csv', incidentsCsv(this.history!));
    this.groupMenu.onchange = () => {
      [this.group, this.chosen] = [this.groupMenu.value, undefined];
      this.redraw();
    };
  }

  start(opening?: Opening): void {
    this.history = opening && new History(opening);
    this.chosen = this.group = undefined;
    const groups = [...new Set(opening?.sheet?.groups)];
    this.groupMenu.replaceChildren(...groups.map((group) => new Option(group, group)));
    this.groupMenu.hidden = groups.length === 0;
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
      ? episodes.toSorted((a, b) => b.severity - a.severity)
      : episodes.toReversed();
    const explained = this.chosen ?? listed.find(({ group }) => group === (this.group ?? group));
    const culprits = explained ? descendingOrder(explained.blame) : [];
    byId('episodes-caption').textContent =
      `${isFile ? 'The worst' : 'The latest'} first. Pick one to look at it.${history?.isDated ? ` Times are in ${history.opening.timeZone}.` : ''}`;
    byId<HTMLButtonElement>('save-incidents').disabled = episodes.length === 0;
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
    const group = explained?.group ?? this.group ?? history.groupOf(0);
    this.groupMenu.value = group ?? '';
    const rows = this.window(history, group);
    const [from, end] = [rows[0], rows[rows.length - 1]].map((row) => history.xOf(row));
    const isSilent =
      explained?.incident?.kind === 'gap' &&
      history.isOpen(explained) &&
      history.xOf(explained.last) > end;
    const to = isSilent ? Math.max(history.xOf(explained.last), history.moments.at(-1)!.x) : end;
    const isExplainedNow = isFile || this.chosen !== undefined || history.moments.at(-1)?.alarm;
    this.charts.show({
      history,
      moments: history.momentsAt(rows),
      range: [from, Math.max(from + 1, to)],
      lanes,
      silentFrom: isSilent ? end : undefined,
      blamed: isExplainedNow ? culprits.at(0) : undefined,
    });
  }

  /** The rows in view: around the chosen episode, or else all of a file or the machine's latest. */
  private window(history: History, group?: string): number[] {
    const { opening, totals } = history;
    const count = opening.sheet?.positions.length ?? Math.max(WINDOW_ROWS, totals.rows);
    const oldest = opening.sheet ? 0 : Math.max(0, count - MACHINE_ROWS);
    const rows = range(count - oldest)
      .map((i) => oldest + i)
      .filter((row) => history.groupOf(row) === group);
    if (!this.chosen) return opening.sheet ? rows : rows.slice(-WINDOW_ROWS);
    // Another group's row may have told of a silence.
    const [first, last] = [this.chosen.first, this.chosen.last].map((row) =>
      Math.max(
        0,
        rows.findLastIndex((own) => own <= row),
      ),
    );
    const margin =
      opening.way === 'monitor'
        ? Math.round(Math.max(WINDOW_ROWS, last - first) / 8)
        : INCIDENT_MARGIN;
    return rows.slice(Math.max(0, first - margin), last + margin);
  }

  private drawState(): void {
    const latest = this.history?.moments.at(-1);
    const { rows = 0, judged = 0, alarms = 0 } = this.history?.totals ?? {};
    const isMonitor = this.history?.opening.way === 'monitor';
    const raised = isMonitor ? 'Alarm' : 'Incident';
    const unjudged = isMonitor || judged === 0 ? 'Warming up' : 'Not judged';
    const isRaised = latest?.alarm || Boolean(this.history?.openCount);
    const state = isRaised ? raised : latest?.score === undefined ? unjudged : 'Normal';
    Object.assign(byId('watch-state'), { textContent: state, hidden: !latest });
    byId('watch-state').dataset.state = state;
    const share =
      judged > 0 ? `, ${formatNumber((100 * alarms) / judged, 2)}% of those judged` : '';
    const found = isMonitor
      ? countOf(alarms, 'alarm') + share
      : countOf(this.history?.totals.episodes ?? 0, 'incident');
    byId('watch-totals').textContent = latest ? `${countOf(rows, 'row')} and ${found}.` : '';
  }

  private spanOf({ first, last, start }: Episode): string {
    const history = this.history!;
    if (history.isDated) return history.placeOf(start);
    const unit = history.opening.sheet?.unit ?? 'row';
    const [from, to] = [history.positionOf(first), history.positionOf(last)];
    return from === to ? `${unit} ${from}` : `${unit}s ${from}–${to}`;
  }

  private drawEpisodes(episodes: Episode[]): void {
    const items = episodes.map((episode) => {
      const item = this.items.get(episode) ?? this.createItem(episode);
      const [place, words, count] = item.firstElementChild!.children;
      place.textContent = this.spanOf(episode);
      const { incident, group, blame, alarms } = episode;
      const column =
        incident?.kind === 'gap'
          ? undefined
          : this.history!.opening.names[descendingOrder(blame)[0]];
      const kind = incident?.kind === 'change' ? undefined : incident?.kind;
      const isOfAll = group === undefined && this.history!.opening.sheet?.groups !== undefined;
      words.textContent = [isOfAll ? 'all' : group, column, kind].filter(Boolean).join(' ');
      count.textContent = incident ? incident.score.toFixed(1) : String(alarms);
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
      this.group = episode.group;
      this.redraw();
    };
    const item = create('li', '', button);
    this.items.set(episode, item);
    return item;
  }

  private drawBlame(episode: Episode | undefined, columns: number[]): void {
    const { names = [], sheet } = this.history?.opening ?? {};
    const isMonitor = this.history?.opening.way !== 'incidents';
    const [caption, list] = [byId('blame-caption'), byId('blame')];
    if (!episode) {
      const isJudged = this.history?.moments.some(
        ({ index, score }) =>
          score !== undefined &&
          (this.group ?? this.history!.groupOf(index)) === this.history!.groupOf(index),
      );
      caption.textContent = isJudged
        ? `There has been no ${isMonitor ? 'alarm' : 'incident'}.`
        : 'No row has been judged yet.';
      return list.replaceChildren();
    }
    const { incident, blame, first } = episode;
    const label = isMonitor && sheet ? rowCaption(sheet, first) : episode.group;
    const place = `${this.history!.isDated ? 'from' : 'in'} ${this.spanOf(episode)}${this.history!.isDated ? ` ${this.history!.opening.timeZone}` : ''}${label ? ` (${label})` : ''}`;
    if (incident?.kind === 'gap') {
      const [pause, usual] = [incident.columns[0].observed!, incident.columns[0].expected].map(
        formatPause,
      );
      caption.textContent = `No row came ${place} for ${this.history!.isOpen(episode) ? 'at least ' : ''}${pause}, where one is due every ${usual}.`;
      return list.replaceChildren();
    }
    caption.textContent = `Each column’s share of the score ${place}.`;
    const items = columns
      .filter((column) => blame[column] > 0)
      .map((column) => {
        const percent = `${Math.round((100 * blame[column]) / sum(blame))}%`;
        const name = create('span', '', names[column]);
        const values = incident?.columns.find((entry) => entry.column === column);
        if (values) {
          const observed =
            values.observed === undefined
              ? 'missing'
              : formatBeside(values.observed, values.expected);
          name.append(
            create(
              'small',
              '',
              `${observed}, where ${formatBeside(values.expected, values.observed)} was expected`,
            ),
          );
        }
        const item = create('li', '', name, create('b', '', percent));
        item.style.setProperty('--share', percent);
        return item;
      });
    list.replaceChildren(...items);
  }
}
