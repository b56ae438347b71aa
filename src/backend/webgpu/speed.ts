import { using } from '../../core/resident.js';
import type { AdapterSpeed } from '../decision.js';
import { CommandQueue } from './command-queue.js';
import { GpuMatrix, roundUp, TILE } from './matrix.js';
import { dispatchProduct, productProgram } from './product.js';
import { profileOf } from './profile.js';

const DEPTH = 256;
/** A product of this side fills the largest GPU. More work than that is made by repeating it. */
const MAX_SIDE = 2048;
const FIRST_WORK = 2 ** 22;
const MAX_WORK = 2 ** 37;
/** How much longer each run may be than the last, whose time was mostly the readback's. */
const MAX_GROWTH = 16;
const LONG_ENOUGH_SECONDS = 0.015;

/** The seconds from recording `work` to having one float of its result. */
async function timeToRead(queue: CommandQueue, out: GpuMatrix, work?: () => void): Promise<number> {
  const start = performance.now();
  work?.();
  await queue.read([{ buffer: out.band.buffer, offset: 0, length: 1, take: () => undefined }]);
  return (performance.now() - start) / 1000;
}

/** Runs matrix products of about `work` multiply-adds, and gives their true count and time. */
async function timeProducts(queue: CommandQueue, work: number): Promise<[number, number]> {
  const side = Math.min(MAX_SIDE, roundUp(Math.sqrt(work / DEPTH), TILE));
  const repeats = Math.max(1, Math.round(work / (side * side * DEPTH)));
  const rows = GpuMatrix.create(queue, 'a test factor', side, DEPTH);
  const out = GpuMatrix.create(queue, 'a test product', side, side);
  const job = { out, left: rows, right: rows, transposed: 'right' as const };
  // A larger product may have another shader, whose compiling is not to be timed.
  await queue.compile(productProgram(queue, job));
  const seconds = await timeToRead(queue, out, () => {
    for (let i = 0; i < repeats; i++) dispatchProduct(queue, job);
  });
  for (const matrix of [rows, out]) matrix.free(queue);
  return [repeats * side * side * DEPTH, seconds];
}

/**
 * Times a readback, then ever larger matrix products until one outlasts it well. The readback is
 * not taken off their time, so the speed errs on the low side.
 */
async function measure(queue: CommandQueue): Promise<AdapterSpeed> {
  const one = GpuMatrix.create(queue, 'a test float', 1, 1);
  const readbacks: number[] = [];
  while (readbacks.length < 3) readbacks.push(await timeToRead(queue, one));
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
