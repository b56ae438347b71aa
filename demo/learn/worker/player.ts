import { messageOf } from '../../../src/core/errors.js';
import { FRAME_MS, Pacer } from '../../shared/pacer.js';
import type { Reply, Request } from '../protocol.js';
import { controlFor } from './options.js';
import { race } from './race.js';
import { timeBackends } from './rates.js';
import { Run } from './run.js';

const reply = (message: Reply): void => postMessage(message);
const fail = (error: unknown): void =>
  reply({ type: 'problem', control: controlFor(error), message: messageOf(error) });

const pacer = new Pacer();
let current: Run | undefined;

async function play(run?: Run): Promise<void> {
  if (!run) return;
  current = run;
  while (!run.isFinished) {
    await run.advance(await pacer.rowsDue(() => run.refresh()), FRAME_MS);
    await run.refreshIfDue();
  }
  await run.refresh();
  reply({ type: 'finished' });
}

export function serveLearn(request: Request): void {
  if (request.type === 'start') {
    pacer.set({ isPlaying: request.isPlaying, speed: Number(request.settings.speed) });
    Run.open(request.settings, request.source, reply).then(play).catch(fail);
  } else if (request.type === 'race') race(reply).catch(fail);
  else if (request.type === 'time')
    timeBackends(request.settings, request.source, reply).catch(fail);
  else if (request.type === 'download') current?.sendCsv().catch(fail);
  else if (request.type === 'pace') pacer.set({ speed: request.speed });
  else if (request.type === 'step') pacer.step();
  else pacer.set({ isPlaying: request.type === 'play' });
}
