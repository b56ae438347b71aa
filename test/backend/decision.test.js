import { describe, expect, test } from 'vitest';
import { EngineBackend } from '../../src/backend/backend.js';
import { cpuSeconds, gpuSeconds, prefersGpu, START_SECONDS } from '../../src/backend/decision.js';
import { Placement } from '../../src/backend/placement.js';
import { profileOf } from '../../src/backend/webgpu/profile.js';
import { Matrix } from '../../src/core/matrix.js';
import { eigenJob, inTurn, kernelWork, tableJob } from '../../src/models/cost.js';
import { deviceTunedFor, DISCRETE_GPU, newDevice } from '../support/device.js';
import { metered } from '../support/meter.js';

const SLOW_READBACK = { ...DISCRETE_GPU, readbackSeconds: 0.1 };
const SLOW_GPU = { ...DISCRETE_GPU, multiplyAddsPerSecond: 1e8 };
const SMALL_JOB = { multiplyAdds: 1e7, readbacks: 1 };
const LARGE_JOB = { multiplyAdds: 3e9, readbacks: 30 };
const HUGE_JOB = { multiplyAdds: 1e13, readbacks: 30 };
const CPU = { multiplyAddsPerSecond: 9e9, threads: 2 };
const COLD = START_SECONDS.opening + START_SECONDS.compiling;

const fitOf = (rows, columns) =>
  inTurn(tableJob({ rows, columns }, 2, kernelWork(rows, columns) / 2), eigenJob(rows, 10, 'auto'));
const narrowDoubles = tableJob(new Matrix(1e7, 8, new Float64Array()), 1, 16);

test.each([
  ['an open GPU takes a fit of 3,000 rows', fitOf(3000, 64), DISCRETE_GPU, 0, true],
  ['but is not opened for it', fitOf(3000, 64), DISCRETE_GPU, COLD, false],
  ['it is opened for 12,000', fitOf(12_000, 64), DISCRETE_GPU, COLD, true],
  ['and for every eigenpair of 2,000', eigenJob(2000, 2000, 'auto'), DISCRETE_GPU, COLD, true],
  ['a slow GPU takes nothing', HUGE_JOB, SLOW_GPU, 0, false],
  ['100 ms readbacks lose a fit of 3,000 rows', fitOf(3000, 64), SLOW_READBACK, 0, false],
  ['but not a huge one', HUGE_JOB, SLOW_READBACK, COLD, true],
  ['doubles that cost more to convert than to use stay', narrowDoubles, DISCRETE_GPU, 0, false],
])('%s', (_, job, adapter, start, expected) => {
  expect(prefersGpu(cpuSeconds(job, CPU) - gpuSeconds(job, adapter), start, 0)).toBe(expected);
});

describe("a backend that was opened as 'auto'", () => {
  async function labelFor(backend, workload, warn) {
    const placement = await Placement.open(backend, warn);
    return placement.run(workload, async (engine) => engine.label);
  }
  const autoOn = async (opening) => new EngineBackend(await opening, 'when better');

  test('follows the measurement', async () => {
    const fast = await autoOn(deviceTunedFor(DISCRETE_GPU));
    expect(await labelFor(fast, HUGE_JOB)).toBe('the GPU');
    expect(await labelFor(fast, SMALL_JOB)).toBe('the CPU');
    expect(await labelFor(await autoOn(deviceTunedFor(SLOW_GPU)), HUGE_JOB)).toBe('the CPU');
    const waiting = { ...LARGE_JOB, readbacks: 3000 };
    expect(await labelFor(await autoOn(deviceTunedFor(SLOW_READBACK)), waiting)).toBe('the CPU');
  });

  test('starts the GPU once jobs too short to pay for that have added up', async () => {
    // The jobs of the first backend do not count for the second.
    for (let backends = 0; backends < 2; backends++) {
      const backend = await autoOn(deviceTunedFor(DISCRETE_GPU));
      const labels = [];
      while (labels.length < 1000)
        labels.push(await labelFor(backend, { multiplyAdds: 4e8, readbacks: 1 }));
      expect(labels.join()).toMatch(/^(the CPU,)+(the GPU,)*the GPU$/);
    }
  });

  test('measures once, and not for a small job', async () => {
    const device = await newDevice();
    const backend = await autoOn(device);
    expect((await metered(() => labelFor(backend, SMALL_JOB))).submissions).toBe(0);
    expect((await metered(() => labelFor(backend, LARGE_JOB))).readbacks).toBeGreaterThan(3);
    expect((await metered(() => labelFor(backend, LARGE_JOB))).submissions).toBe(0);
    const { speed, submissionWork } = profileOf(device);
    expect(speed.readbackSeconds).toBeGreaterThan(0);
    expect(submissionWork / speed.multiplyAddsPerSecond).toBeCloseTo(0.05);
  });

  test('goes on on the CPU if the device fails while it is measured', async () => {
    const [device, warnings] = [await newDevice(), []];
    device.destroy();
    const warn = (warning) => warnings.push(warning);
    expect(await labelFor(await autoOn(device), LARGE_JOB, warn)).toBe('the CPU');
    expect(warnings).toEqual([expect.stringMatching(/on the CPU.*lost/)]);
  });
});
