import { using } from '../../core/resident.js';
import type { AdapterSpeed } from '../decision.js';
import { BandedMatrix, roundUp, Temporaries, TILE } from './banded.js';
import { CommandQueue } from './command-queue.js';
import { dispatchPairwise } from './pairwise.js';
import { profileOf } from './profile.js';

const DEPTH = 256;
/** A product of this side has 65,536 threads. More work than that is made by repeating it. */
const MAX_SIDE = 1024;
const FIRST_WORK = 2 ** 22;
const MAX_WORK = 2 ** 37;
/** How much longer each run may be than the last, whose time was mostly the readback's. */
const MAX_GROWTH = 16;
const LONG_ENOUGH_SECONDS = 0.015;

/** The seconds from recording `work` to having one float of its result. */
async function timeToRead(out: BandedMatrix, work?: () => void): Promise<number> {
  const start = performance.now();
  work?.();
  await out.queue.read([{ buffer: out.bands[0], offset: 0, length: 1 }]);
  return (performance.now() - start) / 1000;
}

/** Runs matrix products of about `work` multiply-adds, and gives their true count and time. */
function timeProducts(queue: CommandQueue, work: number): Promise<[number, number]> {
  const side = Math.min(MAX_SIDE, roundUp(Math.sqrt(work / DEPTH), TILE));
  const repeats = Math.max(1, Math.round(work / (side * side * DEPTH)));
  return using(new Temporaries(queue), async (temporary) => {
    const rows = temporary.zeros('a test factor', side, DEPTH).range();
    const out = temporary.zeros('a test product', side, side);
    const seconds = await timeToRead(out, () => {
      for (let i = 0; i < repeats; i++)
        dispatchPairwise({ out, left: rows, right: rows, depth: DEPTH });
    });
    return [repeats * side * side * DEPTH, seconds];
  });
}

/**
 * Times a readback, then ever larger matrix products until one outlasts it well. The readback is
 * not taken off their time, so the speed errs on the low side.
 */
async function measure(queue: CommandQueue): Promise<AdapterSpeed> {
  // The first product waits for its shader to compile.
  await timeProducts(queue, 1);
  const one = new BandedMatrix(queue, 'a test float', 1, 1);
  const readbacks = [await timeToRead(one), await timeToRead(one), await timeToRead(one)];
  const readbackSeconds = readbacks.sort((a, b) => a - b)[1];
  const enough = Math.max(LONG_ENOUGH_SECONDS, 2.5 * readbackSeconds);
  for (let work = FIRST_WORK; ;) {
    const [done, seconds] = await timeProducts(queue, work);
    // A coarse clock may show no time at all.
    const speed = { multiplyAddsPerSecond: done / Math.max(seconds, 1e-3), readbackSeconds };
    // The next run is already cut by it, or a fast GPU would be held back by small submissions.
    queue.profile.speed = speed;
    if (seconds >= enough || work >= MAX_WORK) return speed;
    work = Math.min(MAX_WORK, done * Math.min(MAX_GROWTH, (2 * enough) / seconds));
  }
}

/** Those that are under way. */
const measurements = new WeakMap<GPUDevice, Promise<AdapterSpeed>>();

/** Measures a device once. From then on its submissions are sized by the result. */
export async function measureAdapter(device: GPUDevice): Promise<AdapterSpeed> {
  const known = measurements.get(device) ?? profileOf(device).speed;
  if (known) return known;
  const measurement = using(new CommandQueue(device), measure);
  measurements.set(device, measurement);
  try {
    return await measurement;
  } catch (error) {
    profileOf(device).speed = undefined;
    throw error;
  } finally {
    measurements.delete(device);
  }
}
