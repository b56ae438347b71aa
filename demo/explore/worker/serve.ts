import penguinsUrl from '../../../node_modules/vega-datasets/data/penguins.json?url';
import { messageOf } from '../../../src/core/errors.js';
import { circles, clusters } from '../../../src/experiments/streams.js';
import { READING_DEFAULTS, type Source } from '../../reading/options.js';
import { type DataSet, readSource } from '../../reading/read.js';
import { fromStream, readDigits, readExample } from '../../reading/samples.js';
import type { FitSettings, Reply, Request } from '../protocol.js';
import { Embedder } from './embedder.js';
import { nearestRows } from './ranking.js';

const MAX_FILE_ROWS = 250_000;
const NEIGHBORS = 6;

const reply = (message: Reply): void => postMessage(message);
const fail = (error: unknown): void => reply({ type: 'failed', message: messageOf(error) });

let embedder: Embedder | undefined;
/** The latest settings that no fit has begun on. */
let waiting: FitSettings | undefined;
/** Present while fits are under way. */
let running: AbortController | undefined;

async function load(name: string, source?: Source): Promise<DataSet | undefined> {
  if (name === 'file' && source) return readSource(source, MAX_FILE_ROWS, reply);
  if (name === 'circles') return fromStream(circles(500, 0), 'ring');
  if (name === 'clusters') return fromStream(clusters(100_000, 0), 'cluster');
  if (name === 'penguins') return readExample(penguinsUrl, READING_DEFAULTS);
  return readDigits();
}

/** New settings cancel a full fit but never a preview, so a moving slider always gets pictures. */
async function fitLatest(): Promise<void> {
  if (running) return running.abort();
  while (embedder && waiting) {
    const settings = waiting;
    waiting = undefined;
    const { signal } = (running = new AbortController());
    try {
      await embedder.preview(settings);
      // Lets in the messages that came meanwhile.
      await new Promise((resolve) => setTimeout(resolve));
      if (!signal.aborted) await embedder.fit(settings, signal);
    } catch (error) {
      if (!signal.aborted) fail(error);
    }
  }
  running = undefined;
}

async function open(name: string, source?: Source): Promise<void> {
  const data = await load(name, source);
  if (!data) return;
  reply({ type: 'sheet', sheet: data.sheet });
  embedder = new Embedder(data, reply);
  await fitLatest();
}

export function serveExplore(request: Request): void {
  if (request.type === 'open') open(request.data, request.source).catch(fail);
  else if (request.type === 'fit') {
    waiting = request.settings;
    fitLatest().catch(fail);
  } else if (request.type === 'download') embedder?.sendCsv();
  else if (embedder) {
    const { row } = request;
    reply({ type: 'neighbors', row, nearest: nearestRows(embedder.data.rows, row, NEIGHBORS) });
  }
}
