import { classColumn, type Sheet } from '../reading/sheet.js';
import { Connection } from '../shared/connection.js';
import { byId, countOf, create, downloadCsv } from '../shared/dom.js';
import { fillControls, fromQuery, type Page, toQuery, type View } from '../shared/view.js';
import { axisOf } from './camera.js';
import { byColumn, byValue, plainColoring } from './coloring.js';
import { showDrivers } from './drivers.js';
import { GammaSlider } from './gamma-slider.js';
import { Picture } from './picture.js';
import {
  type Embedding,
  type FitSettings,
  hasGamma,
  type Reply,
  type Request,
} from './protocol.js';

/** An empty gamma or colour is chosen from the data. An empty z gives a flat picture. */
const DEFAULTS = {
  data: 'digits',
  kernel: 'rbf',
  gamma: '',
  backend: 'auto',
  x: '1',
  y: '2',
  z: '',
  color: '',
  search: '',
};
type Settings = typeof DEFAULTS;

const AXES = ['x', 'y', 'z'] as const;
/** Colours that are no column. */
const [NOVELTY, NONE] = ['(novelty)', '(none)'];

const control = (name: keyof Settings): HTMLSelectElement => byId(`explore-${name}`);

/** A whole data set as one large embedding. */
export class ExploreView implements View {
  private settings = DEFAULTS;
  private worker?: Connection<Request, Reply>;
  private results: { sheet?: Sheet; embedding?: Embedding; scores?: Float64Array } = {};
  private readonly picture = new Picture((row) => this.worker?.send({ type: 'neighbors', row }));
  private readonly gamma = new GammaSlider((gamma) => this.refit({ gamma }));

  constructor(private readonly page: Page) {
    const on = (name: keyof Settings, act: (value: string) => void): void => {
      control(name).oninput = () => act(control(name).value);
    };
    on('data', (data) => this.open(new URLSearchParams({ data, backend: this.settings.backend })));
    on('kernel', (kernel) => this.refit({ kernel, gamma: '' }));
    on('backend', (backend) => this.refit({ backend }));
    on('color', (color) => this.change({ color }).showColors());
    on('search', (search) => this.change({ search }).picture.setSearch(search));
    for (const axis of AXES) on(axis, (value) => this.change({ [axis]: value }).showAxes(true));
    byId('explore-download').onclick = () => this.worker?.send({ type: 'download' });
  }

  open(query: URLSearchParams): void {
    this.close();
    this.results = {};
    this.picture.clear();
    showDrivers([]);
    const asked = fromQuery(query, DEFAULTS);
    // The other controls' choices depend on the data.
    const { data, kernel, backend, search } = asked;
    const settings = {
      ...asked,
      ...fillControls('explore-', { data, kernel, backend, search }, DEFAULTS),
    };
    const { source } = this.page.files;
    const isWaiting = settings.data === 'file' && !source;
    if (!isWaiting) {
      this.worker = new Connection<Request, Reply>('explore', (reply) => this.receive(reply));
      this.worker.send({ type: 'open', data: settings.data, source });
    }
    this.refit(settings);
    this.cover(isWaiting ? 'Drop a file here, or choose one.' : 'Reading…');
    if (isWaiting) this.report('stopped', '');
  }

  close(): void {
    this.worker?.close();
    this.worker = undefined;
  }

  private change(changes: Partial<Settings>): this {
    this.settings = { ...this.settings, ...changes };
    this.page.remember(toQuery(this.settings, DEFAULTS));
    return this;
  }

  /** Absent if gamma is no positive number. */
  private get fitSettings(): FitSettings | undefined {
    const { kernel, gamma, backend } = this.settings;
    if (!hasGamma(kernel) || gamma === '' || gamma === 'median') return { kernel, backend };
    return Number(gamma) > 0 && Number(gamma) < Infinity
      ? { kernel, gamma: Number(gamma), backend }
      : undefined;
  }

  private refit(changes: Partial<Settings>): void {
    const { settings, fitSettings } = this.change(changes);
    byId('explore-gamma-box').hidden = !hasGamma(settings.kernel);
    this.gamma.show(settings.gamma, this.results.embedding?.medianGamma);
    byId('explore-problem').textContent = '';
    if (!fitSettings)
      return this.fail(`Gamma is “${settings.gamma}”. It must be a number above 0.`);
    if (!this.worker) return;
    this.worker.send({ type: 'fit', settings: fitSettings });
    this.report('playing', 'Fitting…');
  }

  private receive(reply: Reply): void {
    const { results, picture } = this;
    // A fit may go on that was begun before the settings became impossible.
    if (!this.fitSettings && ['embedding', 'progress', 'novelty'].includes(reply.type)) return;
    switch (reply.type) {
      case 'read':
        return this.page.files.report(reply);
      case 'unreadable':
        this.close();
        this.page.files.report(reply);
        this.cover(`The file could not be read. ${reply.message}`);
        return this.report('stopped', '');
      case 'failed':
        if (!results.sheet) this.close();
        return this.fail(reply.message);
      case 'sheet':
        return this.showSheet(reply.sheet);
      case 'embedding':
        results.embedding = reply;
        this.cover('');
        byId('explore-problem').textContent = '';
        this.gamma.show(this.settings.gamma, reply.medianGamma);
        byId('explore-warnings').replaceChildren(
          ...reply.warnings.map((text) => create('li', '', text)),
        );
        return this.showAxes(false);
      case 'progress':
        return this.report('playing', reply.text);
      case 'novelty':
        results.scores = reply.scores;
        picture.setNovelty(reply.scores, reply.top);
        if (control('color').value === NOVELTY) this.showColors();
        return this.finish(reply.settings);
      case 'neighbors':
        return picture.setNeighbors(reply.row, reply.nearest);
      case 'csv':
        return downloadCsv('embedding.csv', reply.text);
    }
  }

  private showSheet(sheet: Sheet): void {
    this.results.sheet = sheet;
    const names = [...sheet.columns.map(({ name }) => name), NOVELTY, NONE];
    control('color').replaceChildren(...names.map((name) => new Option(name, name)));
    this.picture.setSheet(sheet, this.settings.data === 'digits');
    this.picture.setSearch(this.settings.search);
    this.showColors();
    if (this.fitSettings) this.cover('Fitting…');
  }

  private showColors(): void {
    const { sheet, scores } = this.results;
    if (!sheet) return;
    const menu = control('color');
    menu.value = this.settings.color;
    if (menu.selectedIndex < 0) menu.value = classColumn(sheet)?.name ?? NOVELTY;
    const column = sheet.columns.at(menu.selectedIndex);
    if (column) this.picture.setColoring(byColumn(column));
    else if (menu.value === NOVELTY && scores) this.picture.setColoring(byValue(scores));
    else this.picture.setColoring(plainColoring(sheet.positions.length));
  }

  private showAxes(resetsView: boolean): void {
    const { embedding, sheet } = this.results;
    if (!embedding || !sheet) return;
    const { components, shares, drivers } = embedding;
    const percent = (j: number): string => `${Number((100 * shares[j]).toPrecision(2))}%`;
    const choices = shares.map((_, j) => [`pc${j + 1} (${percent(j)})`, String(j + 1)]);
    const chosen = AXES.map((axis) => {
      const menu = control(axis);
      const last = axis === 'z' ? ['none (2D)', ''] : [`${sheet.unit} number`, '0'];
      menu.replaceChildren(...[...choices, last].map(([text, value]) => new Option(text, value)));
      menu.value = this.settings[axis];
      if (menu.selectedIndex < 0) menu.selectedIndex = axis === 'x' ? 0 : choices.length;
      return menu.value;
    }).filter(Boolean);
    const axes = chosen.map((value) => {
      const j = Number(value) - 1;
      if (j < 0) return axisOf(sheet.unit, Float32Array.from(sheet.positions));
      const remark = chosen.length === 3 ? '' : ` (${percent(j)} of the variance)`;
      return axisOf(`pc${value}${remark}`, components[j]);
    });
    this.picture.setAxes(axes, resetsView);
    const shown = [...new Set(chosen)].filter((value) => value !== '0');
    showDrivers(
      shown.map((value) => ({ name: `pc${value}`, drivers: drivers[Number(value) - 1] })),
    );
  }

  /** The settings may have moved on while this fit's last message was on its way. */
  private finish(fitted: FitSettings): void {
    if (JSON.stringify(fitted) !== JSON.stringify(this.fitSettings)) return;
    const { embedding, sheet } = this.results;
    const kind = embedding!.method === 'exact' ? 'An exact' : 'An approximate';
    const gaps = sheet!.columns.flatMap(({ isFeature, values }) =>
      isFeature ? [...(values as Float64Array).filter(Number.isNaN)] : [],
    ).length;
    const filled = gaps > 0 ? `, with ${countOf(gaps, 'gap')} filled by the column’s mean` : '';
    this.report('finished', `${kind} fit of ${countOf(sheet!.positions.length, 'row')}${filled}.`);
  }

  private fail(message: string): void {
    byId('explore-problem').textContent = message;
    // What is drawn is a preview, or is of other settings.
    this.results = { sheet: this.results.sheet };
    this.picture.dropFit();
    for (const axis of AXES) control(axis).replaceChildren();
    showDrivers([]);
    byId('explore-warnings').replaceChildren();
    this.cover(message);
    this.report('stopped', '');
  }

  /** A text in place of the picture. */
  private cover(text: string): void {
    byId('cover').textContent = text;
  }

  private report(phase: 'playing' | 'finished' | 'stopped', text: string): void {
    document.body.dataset.phase = phase;
    byId('explore-status').textContent = text;
    byId<HTMLButtonElement>('explore-download').disabled = phase !== 'finished';
  }
}
