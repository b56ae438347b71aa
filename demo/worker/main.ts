import { messageOf } from '../../src/core/errors.js';
import type { Reply, Request } from '../protocol.js';
import { controlFor } from './options.js';
import { race } from './race.js';
import { Run } from './run.js';

const FRAME_MS = 50;

const reply = (message: Reply): void => postMessage(message);
const fail = (error: unknown): void =>
  reply({ type: 'problem', control: controlFor(error), message: messageOf(error) });
const sleep = (ms: number): Promise<void> => new Promise((resolve) => setTimeout(resolve, ms));

const player = { isPlaying: false, speed: 0, stepsAsked: 0, wake: (): void => undefined };
let current: Run | undefined;

async function play(run: Run): Promise<void> {
  current = run;
  let credit = 1;
  while (!run.isFinished) {
    const start = performance.now();
    if (player.stepsAsked > 0) {
      player.stepsAsked--;
      await run.advance(1, FRAME_MS);
    } else if (player.isPlaying) {
      if (credit >= 1) await run.advance(Math.floor(credit), FRAME_MS);
      await run.refreshIfDue();
      await sleep(player.speed === Infinity ? 0 : start + FRAME_MS - performance.now());
      credit = (credit % 1 || 0) + (player.speed * Math.max(1, performance.now() - start)) / 1000;
    } else {
      await run.refresh();
      if (player.isPlaying || player.stepsAsked > 0) continue;
      await new Promise<void>((resolve) => (player.wake = resolve));
    }
  }
  await run.refresh();
  reply({ type: 'finished' });
}

onmessage = ({ data: request }: MessageEvent<Request>) => {
  if (request.type === 'start') {
    Object.assign(player, { isPlaying: request.isPlaying, speed: Number(request.settings.speed) });
    Run.open(request.settings, request.file, reply).then(play).catch(fail);
  } else if (request.type === 'race') race(reply).catch(fail);
  else if (request.type === 'download') current?.sendCsv().catch(fail);
  else if (request.type === 'pace') player.speed = request.speed;
  else if (request.type === 'step') player.stepsAsked++;
  else player.isPlaying = request.type === 'play';
  player.wake();
};
