import { Connection, type Failure } from '../shared/connection.js';
import { byId, downloadCsv } from '../shared/dom.js';
import { type Phase, PlayButton } from '../shared/play-button.js';
import { fromQuery, type Page, toQuery, type View } from '../shared/view.js';
import { clearProblem, fillForm, readForm, showProblem } from './form.js';
import { Dashboard } from './panels/dashboard.js';
import type { Reply, Request } from './protocol.js';
import { setUpRace } from './race.js';
import { presetFor, type Settings } from './settings.js';

/** The paper's learner at work, trial by trial. */
export class LearnView implements View {
  private readonly dashboard = new Dashboard();
  private worker?: Connection<Request, Reply>;
  private timing?: Connection<Request, Reply>;
  private readonly playButton = new PlayButton(byId('play'), {
    pause: () => this.pause(),
    resume: () => {
      this.worker?.send({ type: 'play' });
      this.enter('playing');
    },
    restart: () => this.restart(readForm()),
  });

  constructor(private readonly page: Page) {
    byId('settings').onsubmit = (event) => event.preventDefault();
    byId('settings').onchange = ({ target }) => this.change((target as HTMLElement).id);
    byId('step').onclick = () => {
      this.pause();
      this.worker?.send({ type: 'step' });
    };
    byId('reset').onclick = () => this.restart(readForm(), false);
    byId('download').onclick = () => this.worker?.send({ type: 'download' });
    byId('rates-start').onclick = () => this.timeBackends();
    setUpRace(() => this.pause());
    // On a phone the settings would push the pictures off the first screen.
    byId<HTMLDetailsElement>('learner-settings').open = !matchMedia('(max-width: 760px)').matches;
  }

  open(query: URLSearchParams): void {
    this.restart(fromQuery(query, presetFor(query.get('data') ?? 'cone')));
  }

  close(): void {
    this.worker?.close();
    this.worker = undefined;
    this.showRates('');
  }

  /** In a worker of its own, with the run paused so that it does not distort the times. */
  private timeBackends(): void {
    this.pause();
    this.showRates('Timing the CPU…');
    byId<HTMLButtonElement>('rates-start').disabled = true;
    this.timing = new Connection<Request, Reply>('learn', (reply) => {
      if (reply.type === 'notice') byId('rates').textContent = reply.text;
      else this.showRates('message' in reply ? reply.message : 'text' in reply ? reply.text : '');
    });
    this.timing.send({ type: 'time', settings: readForm(), source: this.page.files.source });
  }

  /** Ends any timing. */
  private showRates(text: string): void {
    this.timing?.close();
    this.timing = undefined;
    byId('rates').textContent = text;
    byId<HTMLButtonElement>('rates-start').disabled = false;
  }

  private change(id: string): void {
    const settings = readForm();
    const { phase } = this.playButton;
    if (id === 'data') {
      this.restart({ ...presetFor(settings.data), backend: settings.backend || 'auto' });
    } else if (id === 'speed' && phase !== 'stopped') {
      this.worker?.send({ type: 'pace', speed: Number(settings.speed) });
      this.remember(settings);
    } else this.restart(settings, phase !== 'paused');
  }

  private remember(settings: Settings): void {
    this.page.remember(toQuery(settings, presetFor(settings.data)));
  }

  private restart(settings: Settings, isPlaying = true): void {
    const { source } = this.page.files;
    this.close();
    clearProblem();
    this.dashboard.clear();
    this.remember(settings);
    const problem = fillForm(settings);
    if (problem) return this.receive(problem);
    if (settings.data === 'file' && !source) return this.halt('Waiting for a file.');
    this.worker = new Connection<Request, Reply>('learn', (reply) => this.receive(reply));
    this.worker.send({ type: 'start', settings, source, isPlaying });
    this.enter(isPlaying ? 'playing' : 'paused');
  }

  private receive(reply: Reply | Failure): void {
    switch (reply.type) {
      case 'csv':
        return downloadCsv('embedding.csv', reply.text);
      case 'finished':
        return this.enter('finished');
      case 'read':
        return this.page.files.report(reply);
      case 'unreadable':
        this.page.files.report(reply);
        return this.halt('Stopped: the file could not be read.');
      case 'failed':
        return this.halt(reply.message);
      case 'problem':
        showProblem(reply);
        return this.halt('Stopped: see the message in the settings.');
      default:
        return this.dashboard.show(reply);
    }
  }

  private pause(): void {
    if (this.playButton.phase !== 'playing') return;
    this.worker?.send({ type: 'pause' });
    this.enter('paused');
  }

  private halt(reason: string): void {
    this.dashboard.halt(reason);
    this.enter('stopped');
  }

  private enter(phase: Phase): void {
    this.playButton.enter(phase);
    byId<HTMLButtonElement>('step').disabled = phase === 'finished' || phase === 'stopped';
  }
}
