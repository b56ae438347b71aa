// The settings as the form holds them, all text, and those that each data set starts with.

const COMMON = {
  data: 'cone',
  kernel: 'rbf',
  gamma: 'median',
  degree: '2',
  coef0: '0',
  components: '2',
  learningRate: 'auto',
  memory: 'budget',
  held: '1024',
  batch: '1',
  center: 'yes',
  seed: '0',
  backend: 'auto',
  speed: '40',
};

export type Settings = typeof COMMON;
export type SettingName = keyof Settings;
export const SETTING_NAMES = Object.keys(COMMON) as SettingName[];

export const PRESETS: Record<string, { hint: string; settings: Partial<Settings> }> = {
  cone: {
    hint: 'A noisy cone in 20 dimensions. Its second and third eigenvalues nearly tie, so watch the draw switch between them while the loss stays close to the best in hindsight.',
    settings: { kernel: 'polynomial', gamma: '1', learningRate: '1.5', center: 'no' },
  },
  circles: {
    hint: 'No straight line parts two rings. Watch the rbf kernel pull them apart in the embedding.',
    settings: { gamma: '4' },
  },
  digits: {
    hint: 'Digits of 8 × 8 pixels. Watch the classes gather, which digits surprise the learner, and the denoising improve.',
    settings: { gamma: '0.1', components: '10', held: '256', speed: '150' },
  },
  drift: {
    hint: 'The rows lie near a plane that jumps three times. A learner with a window recovers at once, and beats every fixed projection; one without does not.',
    settings: {
      kernel: 'linear',
      learningRate: '5',
      center: 'no',
      memory: 'window',
      held: '30',
      speed: '150',
    },
  },
  adversary: {
    hint: 'Each row lies along the axis that has had less so far. Always taking the top component misses every time; hedging misses about half the time.',
    settings: { kernel: 'linear', components: '1', learningRate: '0.1', center: 'no' },
  },
  file: {
    hint: 'The learner takes your rows in the file’s order. For a large picture of all of them at once, open Explore.',
    settings: { held: '256', speed: 'Infinity' },
  },
};

export function presetFor(data: string): Settings {
  return { ...COMMON, ...(Object.hasOwn(PRESETS, data) ? PRESETS[data].settings : {}), data };
}

export const KERNEL_PARAMETERS: Record<string, SettingName[] | undefined> = {
  polynomial: ['gamma', 'degree', 'coef0'],
  sigmoid: ['gamma', 'coef0'],
  rbf: ['gamma'],
  laplacian: ['gamma'],
};
