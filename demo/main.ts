import { byId, create } from './dom.js';
import { clearProblem, fillForm, onFile, readForm, showProblem } from './form.js';
import { type Reply, type Request, startWorker, stopWorker } from './protocol.js';
import { setUpRace } from './race.js';
import { fromQuery, presetFor, type Settings, toQuery } from './settings.js';
import { Dashboard } from './views/dashboard.js';

type Phase = 'playing' | 'paused' | 'finished' | 'stopped';

const dashboard = new Dashboard();
let worker: Worker | undefined;
let file: File | undefined;
let phase: Phase = 'stopped';

const send = (request: Request): void => worker?.postMessage(request);

function enter(next: Phase): void {
  phase = document.body.dataset.phase = next;
  byId('play').textContent = {
    playing: 'Pause',
    paused: 'Play',
    finished: 'Replay',
    stopped: 'Play',
  }[next];
  byId<HTMLButtonElement>('step').disabled = next === 'finished' || next === 'stopped';
}

function download(text: string): void {
  const href = URL.createObjectURL(new Blob([text], { type: 'text/csv' }));
  Object.assign(create('a'), { href, download: 'embedding.csv' }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

function receive(reply: Reply): void {
  if (reply.type === 'csv') download(reply.text);
  else if (reply.type === 'finished') enter('finished');
  else if (reply.type !== 'problem') dashboard.show(reply);
  else {
    showProblem(reply);
    dashboard.halt('Stopped: see the message in the settings.');
    enter('stopped');
  }
}

function restart(settings: Settings, isPlaying = true): void {
  stopWorker(worker);
  worker = undefined;
  clearProblem();
  dashboard.clear();
  history.replaceState(null, '', toQuery(settings));
  const problem = fillForm(settings);
  if (problem) return receive(problem);
  if (settings.data === 'file' && !file) {
    dashboard.halt('Waiting for a file.');
    return enter('stopped');
  }
  worker = startWorker(receive);
  send({ type: 'start', settings, file, isPlaying });
  enter(isPlaying ? 'playing' : 'paused');
}

function pause(): void {
  if (phase !== 'playing') return;
  send({ type: 'pause' });
  enter('paused');
}

function choose(data: string): void {
  restart({ ...presetFor(data), backend: readForm().backend || 'auto' });
}

byId('settings').onsubmit = (event) => event.preventDefault();
byId('settings').onchange = ({ target }) => {
  const [{ id }, settings] = [target as HTMLElement, readForm()];
  if (id === 'data') choose(settings.data);
  else if (id === 'speed' && phase !== 'stopped') {
    send({ type: 'pace', speed: Number(settings.speed) });
    history.replaceState(null, '', toQuery(settings));
  } else if (id !== 'file') restart(settings);
};
byId('play').onclick = () => {
  if (phase === 'playing') return pause();
  if (phase !== 'paused') return restart(readForm());
  send({ type: 'play' });
  enter('playing');
};
byId('step').onclick = () => {
  pause();
  send({ type: 'step' });
};
byId('reset').onclick = () => restart(readForm(), false);
byId('download').onclick = () => send({ type: 'download' });
onFile((chosen) => {
  file = chosen;
  if (readForm().data === 'file') restart(readForm());
  else choose('file');
});
setUpRace(pause);

// On a phone the settings would push the pictures off the first screen.
byId<HTMLDetailsElement>('learner-settings').open = !matchMedia('(max-width: 760px)').matches;
restart(fromQuery(location.search));
