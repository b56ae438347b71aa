// The page's three views, the address that names them, and the file that they share.
import { ExploreView } from './explore/view.js';
import { LearnView } from './learn/view.js';
import { FilePanel } from './reading/file-panel.js';
import type { ViewName } from './shared/connection.js';
import { byId } from './shared/dom.js';
import type { Page, View } from './shared/view.js';
import { FILE_SETTINGS } from './watch/protocol.js';
import { WatchView } from './watch/view.js';

const VIEW_NAMES: ViewName[] = ['learn', 'explore', 'watch'];

let current: ViewName = 'learn';
let addressRetry: number | undefined;
/** Each view's settings, kept while another is open. */
const queries = {
  learn: new URLSearchParams(),
  explore: new URLSearchParams(),
  watch: new URLSearchParams(),
};

const files = new FilePanel({ onFile: useFile, onOptions: () => open(current) });
const page: Page = { files, remember };
const views: Record<ViewName, View> = {
  learn: new LearnView(page),
  explore: new ExploreView(page),
  watch: new WatchView(page),
};

const usesFile = (name: ViewName): boolean => queries[name].get('data') === 'file';
const tabOf = (name: ViewName): HTMLAnchorElement => byId(`${name}-tab`);

const identify = ({ name, size }: File): string => `${name} ${size}`;
const historyState = (): { file?: string } =>
  files.source ? { file: identify(files.source.file) } : ((history.state ?? {}) as object);

function addressOf(name: ViewName): string {
  const reading = usesFile(name) ? files.toQuery() : [];
  return `?${new URLSearchParams([['view', name], ...queries[name], ...reading])}`;
}

/** Safari refuses an address that changes as often as a slider does, so a refusal is tried again. */
function writeAddress(): void {
  clearTimeout(addressRetry);
  try {
    history.replaceState(historyState(), '', addressOf(current));
  } catch {
    addressRetry = window.setTimeout(writeAddress, 1000);
  }
}

function remember(query: URLSearchParams): void {
  queries[current] = query;
  writeAddress();
  for (const name of VIEW_NAMES) tabOf(name).href = addressOf(name);
  files.show(byId(`${current}-file`), usesFile(current));
}

function open(name: ViewName): void {
  views[current].close();
  files.clearReport();
  current = document.body.dataset.view = name;
  for (const other of VIEW_NAMES) {
    byId(other).hidden = byId(`${other}-lead`).hidden = other !== name;
    tabOf(other).ariaCurrent = other === name ? 'page' : null;
  }
  views[name].open(queries[name]);
}

function navigate(name: ViewName): void {
  if (name !== current) history.pushState(historyState(), '', addressOf(name));
  open(name);
}

/** A link with no view is a link to Learn. */
function followAddress(): void {
  const query = new URLSearchParams(location.search);
  const name = VIEW_NAMES.find((known) => known === query.get('view')) ?? 'learn';
  queries[name] = query;
  if (usesFile(name)) files.fromQuery(query);
  open(name);
}

/** Most visitors who drop a file on one of the paper's examples have come for its embedding. */
function useFile(replacesAnother: boolean): void {
  const target = current === 'learn' && !usesFile('learn') ? 'explore' : current;
  // The address outlives a reload, and so must the knowledge of which file its settings were for.
  const file = identify(files.source!.file);
  const isAnother =
    replacesAnother || ((history.state as { file?: string } | null)?.file ?? file) !== file;
  // Options that were set for one file say nothing about the next.
  if (isAnother) files.fromQuery(new URLSearchParams());
  if (isAnother) for (const setting of FILE_SETTINGS) queries.watch.delete(setting);
  for (const name of VIEW_NAMES) {
    // Explore's gamma and colours belong to one file; the views' other settings suit any.
    if (usesFile(name) && !(name === 'explore' && isAnother)) continue;
    const backend = queries[name].get('backend');
    queries[name] = new URLSearchParams(backend ? { data: 'file', backend } : { data: 'file' });
  }
  navigate(target);
}

for (const name of VIEW_NAMES) {
  tabOf(name).onclick = (event) => {
    if (event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    if (name !== current) navigate(name);
  };
}
addEventListener('popstate', followAddress);
followAddress();
