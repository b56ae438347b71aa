import { describe, expect, test } from 'vitest';
import { EngineBackend } from '../../src/backend/backend.js';
import { LARGE_JOB, prefersGpu } from '../../src/backend/decision.js';
import { Placement } from '../../src/backend/placement.js';
import { profileOf } from '../../src/backend/webgpu/profile.js';
import { deviceTunedFor, DISCRETE_GPU, newDevice } from '../support/device.js';
import { metered } from '../support/meter.js';

const SLOW_READBACK = { ...DISCRETE_GPU, readbackSeconds: 0.1 };
const SLOW_GPU = { ...DISCRETE_GPU, multiplyAddsPerSecond: 1e8 };
const SMALL_JOB = { multiplyAdds: 1e9, readbacks: 1 };
const HUGE_JOB = { multiplyAdds: 1e13, readbacks: 30 };

test.each([
  ['a fast GPU takes a large job', DISCRETE_GPU, LARGE_JOB, 6e9, true],
  ['but not a small one', DISCRETE_GPU, SMALL_JOB, 6e9, false],
  ['a slow GPU takes none', SLOW_GPU, HUGE_JOB, 6e9, false],
  ['100 ms readbacks lose a large job', SLOW_READBACK, LARGE_JOB, 6e9, false],
  ['unless it reads back once', SLOW_READBACK, { ...LARGE_JOB, readbacks: 1 }, 6e9, true],
  ['or is huge', SLOW_READBACK, HUGE_JOB, 6e9, true],
  ['a fast enough CPU keeps the job', DISCRETE_GPU, LARGE_JOB, 2e11, false],
])('%s', (_, adapter, job, cpuMultiplyAddsPerSecond, expected) => {
  expect(prefersGpu(job, { adapter, cpuMultiplyAddsPerSecond })).toBe(expected);
});

describe("a backend that was opened as 'auto'", () => {
  async function labelFor(device, workload, warn) {
    const placement = await Placement.open(new EngineBackend(device, 'when better'), warn);
    return placement.run(workload, async (engine) => engine.label);
  }

  test('follows the measurement', async () => {
    expect(await labelFor(await deviceTunedFor(DISCRETE_GPU), HUGE_JOB)).toBe('the GPU');
    expect(await labelFor(await deviceTunedFor(DISCRETE_GPU), SMALL_JOB)).toBe('the CPU');
    expect(await labelFor(await deviceTunedFor(SLOW_GPU), HUGE_JOB)).toBe('the CPU');
    expect(await labelFor(await deviceTunedFor(SLOW_READBACK), LARGE_JOB)).toBe('the CPU');
  });

  test('measures once, and only for a large job', async () => {
    const device = await newDevice();
    expect((await metered(() => labelFor(device, SMALL_JOB))).submissions).toBe(0);
    expect((await metered(() => labelFor(device, LARGE_JOB))).readbacks).toBeGreaterThan(4);
    expect((await metered(() => labelFor(device, LARGE_JOB))).submissions).toBe(0);
    const { speed, submissionWork } = profileOf(device);
    expect(speed.readbackSeconds).toBeGreaterThan(0);
    expect(submissionWork / speed.multiplyAddsPerSecond).toBeCloseTo(0.05);
  });

  test('goes on on the CPU if the device fails while it is measured', async () => {
    const [device, warnings] = [await newDevice(), []];
    device.destroy();
    expect(await labelFor(device, LARGE_JOB, (warning) => warnings.push(warning))).toBe('the CPU');
    expect(warnings).toEqual([expect.stringMatching(/on the CPU.*lost/)]);
  });
});
