import { type FaultKind, SENSORS } from '../../src/experiments/machine.js';
import type { FileReport } from '../reading/options.js';
import { Connection } from '../shared/connection.js';
import { byId, create } from '../shared/dom.js';
import { PlayButton } from '../shared/play-button.js';
import { fillControls, fromQuery, type Page, toQuery, type View } from '../shared/view.js';
import { Board } from './board.js';
import { type Reply, type Request, type Settings, WATCH_DEFAULTS } from './protocol.js';

/** In the sensor's usual spreads. The drift's is per 1,000 rows, quick enough to wait for. */
const FAULT_SIZES: Record<FaultKind, number> = { bias: 1.5, stuck: 0, drift: 5 };
const LEARNED_FAULTS: Partial<Record<FaultKind, string>> = {
  drift: 'takes a slow drift as normal',
  stuck: 'may get used to a sensor that sticks near its usual value',
};
const FIRST_SENSOR = 4;
const MAX_NOTICES = 4;

/** A file's rows are all at hand, so they are not paced unless the visitor asks. */
const defaultsFor = (data: string | null): Settings =>
  data === 'file' ? { ...WATCH_DEFAULTS, data, speed: 'Infinity' } : WATCH_DEFAULTS;

/** A monitor or an incident detector on a simulated machine, or on the visitor's file. */
export class WatchView implements View {
  private settings = WATCH_DEFAULTS;
  private worker?: Connection<Request, Reply>;
  private fileReport?: FileReport;
  private readonly board = new Board();
  /** What is wrong with each broken sensor, in the words of its button. */
  private readonly faults = new Map<number, string>();
  private readonly playButton = new PlayButton(byId('watch-play'), {
    pause: () => this.setPlaying(false),
    resume: () => this.setPlaying(true),
    restart: () => this.restart(),
  });

  constructor(private readonly page: Page) {
    for (const name of Object.keys(WATCH_DEFAULTS) as (keyof Settings)[]) {
      const control = byId<HTMLInputElement>(`watch-${name}`);
      control.onchange = () => this.change(name, control.value);
    }
    byId('watch-restart').onclick = () => this.restart();
    const sensors = byId<HTMLSelectElement>('sensor');
    sensors.append(...SENSORS.map(({ name, unit }) => new Option(`${name} (${unit})`)));
    sensors.selectedIndex = FIRST_SENSOR;
    for (const kind of Object.keys(FAULT_SIZES) as FaultKind[]) {
      byId(`break-${kind}`).onclick = () => this.break(kind, sensors.selectedIndex);
    }
    byId('repair').onclick = () => {
      this.worker?.send({ type: 'repair' });
      this.faults.clear();
      this.showFaults();
    };
  }

  open(query: URLSearchParams): void {
    const defaults = defaultsFor(query.get('data'));
    this.settings = fillControls('watch-', fromQuery(query, defaults), defaults);
    this.restart();
  }

  close(): void {
    this.worker?.close();
    this.worker = undefined;
  }

  private change(name: keyof Settings, value: string): void {
    if (name === 'data') return this.open(new URLSearchParams({ data: value }));
    this.settings = { ...this.settings, [name]: value };
    if (name !== 'speed') return this.restart();
    this.worker?.send({ type: 'pace', speed: Number(value) });
    this.remember();
  }

  private remember(): void {
    this.page.remember(toQuery(this.settings, defaultsFor(this.settings.data)));
  }

  private restart(): void {
    const { settings } = this;
    const { source } = this.page.files;
    this.close();
    this.remember();
    this.board.start();
    this.fileReport = undefined;
    const { dataset } = byId('watch');
    Object.assign(dataset, {
      way: settings.way || (dataset.way ?? 'monitor'),
      source: settings.data,
    });
    this.faults.clear();
    this.showFaults();
    for (const id of ['watch-notices', 'watch-problem']) byId(id).replaceChildren();
    byId('breakers').hidden = byId('faults').hidden = settings.data === 'file';
    if (settings.data === 'file' && !source) {
      this.notify('Drop a file here, or choose one.');
      return this.playButton.enter('stopped');
    }
    this.worker = new Connection<Request, Reply>('watch', (reply) => this.receive(reply));
    this.worker.send({ type: 'start', settings, source });
    this.playButton.enter('playing');
  }

  private setPlaying(isPlaying: boolean): void {
    this.worker?.send({ type: isPlaying ? 'play' : 'pause' });
    this.playButton.enter(isPlaying ? 'playing' : 'paused');
  }

  private break(kind: FaultKind, sensor: number): void {
    this.worker?.send({ type: 'break', fault: { kind, sensor, size: FAULT_SIZES[kind] } });
    this.faults.set(
      sensor,
      { bias: 'reads too high', stuck: 'is stuck', drift: 'is drifting' }[kind],
    );
    this.showFaults();
    const risk = LEARNED_FAULTS[kind];
    if (risk && this.settings.way !== 'incidents' && this.settings.adapt === 'yes') {
      this.notify(`A monitor that keeps learning ${risk}. To catch it, set “Keep learning” to no.`);
    }
    if (this.playButton.phase === 'paused') this.setPlaying(true);
  }

  private showFaults(): void {
    const sentences = [...this.faults].map(
      ([j, fault]) => `The sensor for ${SENSORS[j].name} ${fault}.`,
    );
    byId('faults').textContent = sentences.join(' ') || 'Every sensor works.';
    byId<HTMLButtonElement>('repair').disabled = this.faults.size === 0;
  }

  private notify(text: string): void {
    const list = byId('watch-notices');
    const isNew = [...list.children].every((item) => item.textContent !== text);
    if (isNew && list.childElementCount < MAX_NOTICES) list.append(create('li', '', text));
  }

  private receive(reply: Reply): void {
    switch (reply.type) {
      case 'way':
        byId('watch').dataset.way = reply.way;
        return;
      case 'opening':
        if (this.fileReport) this.page.files.report(this.fileReport, reply.way === 'incidents');
        return this.board.start(reply);
      case 'batch':
        return this.board.add(reply);
      case 'notice':
        return this.notify(reply.text);
      case 'finished':
        return this.playButton.enter('finished');
      case 'read':
        this.fileReport = reply;
        return this.page.files.report(reply);
      case 'unreadable':
        this.page.files.report(reply);
        this.notify('Stopped: the file could not be read.');
        return this.playButton.enter('stopped');
      case 'failed':
        byId('watch-problem').textContent = reply.message;
        return this.playButton.enter('stopped');
    }
  }
}
