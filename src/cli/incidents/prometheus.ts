// A Prometheus server as an input that never ends: a row for each series at each step.
import { setTimeout as sleep } from 'node:timers/promises';
import { OptionError } from '../../index.js';
import { fieldAt } from '../../core/fields.js';
import { isPrometheus, readAllSeries } from '../../table/formats/json/prometheus.js';
import type { Series } from '../../table/formats/join.js';
import type { TableRow } from '../../table/rows.js';
import { Skips } from '../../table/skips.js';
import { closeWithInputs, type RowInput } from '../input.js';
import { notice, warn } from '../terminal.js';
import { RequestError, type Server } from './http.js';

/** A week of minutes. Cycles are judged from the sixth day on. */
const HISTORY_STEPS = 10_080;
/** For 5,000 series, an answer of some 25 MB. */
const STEPS_A_QUERY = 240;
/** A scrape is stored up to its timeout after its own time, and Prometheus' default timeout is this. */
const SETTLING_MS = 10_000;
const RETRY_MS = { first: 500, most: 30_000 };

export interface Feed {
  readonly server: Server;
  readonly query: string;
  /** Milliseconds between steps. */
  readonly every: number;
  /** The last step that a saved model has taken. */
  readonly after?: number;
}

/** A series as PromQL writes it, which `labelsOf` reads. */
function nameOf({ name, labels }: Series): string {
  const sorted = labels.toSorted(([a], [b]) => (a < b ? -1 : 1));
  const pairs = sorted.map(([label, text]) => `${label}=${JSON.stringify(text)}`);
  return `${name === 'value' ? '' : name}{${pairs.join(',')}}`;
}

export function labelsOf(series: string): Record<string, string> {
  const [name] = series.split('{', 1);
  const pairs = [...series.slice(name.length).matchAll(/[{,]([^=]+)=("(?:[^"\\]|\\.)*")/g)];
  const labels = pairs.map(([, label, text]): [string, string] => [
    label,
    JSON.parse(text) as string,
  ]);
  return { ...(name && { metric: name }), ...Object.fromEntries(labels) };
}

class Follower {
  private readonly stop = new AbortController();
  private readonly warnings = new Set<string>();
  private hasAnswered = false;
  private line = 0;

  constructor(private readonly feed: Feed) {
    closeWithInputs({ destroy: () => this.stop.abort() });
  }

  /** Each step's rows, and then one without a group, which says that they are all. */
  async *steps(): AsyncGenerator<TableRow[]> {
    const { every, after = -Infinity } = this.feed;
    const delay = Math.min(every, SETTLING_MS);
    const newest = (): number => every * Math.floor((Date.now() - delay) / every);
    for (let start = Math.max(after + every, newest() - HISTORY_STEPS * every); ;) {
      while (newest() < start)
        await this.pause(Math.min(RETRY_MS.most, start + delay - Date.now()));
      const end = Math.min(newest(), start + (STEPS_A_QUERY - 1) * every);
      const all = await this.askUntilAnswered(start, end);
      if (all.length === 0 && end === newest()) this.warnOnce('The query gives no series now.');
      const names = all.map(nameOf);
      for (; start <= end; start += every) yield this.rowsAt(start, all, names);
    }
  }

  private rowsAt(time: number, all: Series[], names: string[]): TableRow[] {
    const text = new Date(time).toISOString().replace('.000', '');
    const line = ++this.line;
    const rows = all.flatMap(({ values }, i): TableRow[] => {
      if (!values.has(text)) return [];
      const value = Float64Array.of(Number(values.get(text)));
      return [{ line, time, group: names[i], kept: [text, names[i]], values: value }];
    });
    return [...rows, { line, time, kept: [text, ''], values: Float64Array.of(NaN) }];
  }

  /** A request that is wrong from the start is the user's to mend. Anything else may pass. */
  private async askUntilAnswered(start: number, end: number): Promise<Series[]> {
    for (let wait = RETRY_MS.first; ; wait = Math.min(2 * wait, RETRY_MS.most)) {
      try {
        const all = await this.ask(start, end);
        if (wait > RETRY_MS.first) notice('Prometheus answers again.');
        this.hasAnswered = true;
        return all;
      } catch (error) {
        if (!(error instanceof RequestError) || this.stop.signal.aborted) throw error;
        const { status = 500 } = error;
        if (!this.hasAnswered && status < 500 && status !== 408 && status !== 429)
          throw new OptionError(`${error.message} Check the address, the token and --query.`);
        if (wait === RETRY_MS.first) warn(`${error.message} Waiting for it.`);
        await this.pause(wait);
      }
    }
  }

  private async ask(start: number, end: number): Promise<Series[]> {
    const { server, query, every } = this.feed;
    const [from, to, step] = [start, end, every].map((time) => String(time / 1000));
    const form = new URLSearchParams({ query, start: from, end: to, step });
    const text = await server.post('/api/v1/query_range', form, this.stop.signal);
    const answer: unknown = await new Response(text).json().catch(() => undefined);
    if (!isPrometheus(answer))
      throw server.failure(`gave no series (${server.excerpt(text)})`, 200);
    const remark = fieldAt(answer, 'warnings.0');
    if (typeof remark === 'string') this.warnOnce(`Prometheus warns: ${server.excerpt(remark)}`);
    return readAllSeries(answer);
  }

  private pause(ms: number): Promise<void> {
    return sleep(Math.max(1, ms), undefined, { signal: this.stop.signal });
  }

  private warnOnce(message: string): void {
    if (!this.warnings.has(message)) warn(message);
    this.warnings.add(message);
  }
}

export function followPrometheus(feed: Feed): RowInput {
  return {
    featureNames: ['value'],
    keptNames: ['time', 'series'],
    timeName: 'time',
    coding: { categories: [], units: [] },
    place: 'Row',
    skips: new Skips({ badRows: 'skip', onNotice: notice }),
    isLive: true,
    hasUnfinishedLine: () => false,
    showDone() {},
    slices: () => new Follower(feed).steps(),
  };
}
