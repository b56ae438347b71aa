// From flags to the library's options.
import { describeKernel, type SettledKernel } from '../core/kernel.js';
import { type Kernel, type KernelPCAOptions, OptionError } from '../index.js';
import type { SettingNamer } from '../table/options.js';
import type { Flags } from './flags.js';
import { warn } from './terminal.js';

export function flagName(key: string): string {
  return key === 'center'
    ? '--no-center'
    : `--${key.replace(/[A-Z]/g, (c) => `-${c.toLowerCase()}`)}`;
}

/** A reading option as the flag that sets it, ready to be typed. */
export const nameFlag: SettingNamer = (setting, value) => {
  if (value === false) return flagName(setting).replace('--', '--no-');
  if (value === undefined || value === true) return flagName(setting);
  return `${flagName(setting)} ${/^\w+$/.test(String(value)) ? value : `'${value}'`}`;
};

/** Refuses any of these flags that was given, rather than ignore it. */
export function refuseFlags<T extends Flags>(
  flags: T,
  keys: (keyof T & string)[],
  reason: string,
): void {
  // Commander sets `center` to true unless --no-center is given.
  const given = keys.find((key) => (key === 'center' ? !flags.center : flags[key] !== undefined));
  if (given) throw new OptionError(`${flagName(given)} ${reason}. Leave it out.`);
}

export function usesKernel(flags: Flags): boolean {
  const isPlain =
    flags.kernel === 'none' || (flags.kernel === undefined && flags.mixing !== undefined);
  if (isPlain)
    refuseFlags(
      flags,
      ['gamma', 'degree', 'coef0', 'budget', 'window'],
      'is for kernels, not plain PCA',
    );
  else
    refuseFlags(
      flags,
      ['mixing'],
      'is for plain PCA, whereas a kernel follows a drift with --window',
    );
  return !isPlain;
}

export function kernelOf({ kernel: type = 'rbf', gamma, degree, coef0 }: Flags): Kernel {
  return { type, gamma, degree, coef0 } as Kernel;
}

export function sharedOptions({
  components,
  center,
  solver,
  backend,
}: Flags): Omit<KernelPCAOptions, 'kernel' | 'budget' | 'seed'> {
  return { components, center, solver, backend, onWarning: warn };
}

export function describeMethod(model: object): string {
  return 'kernel' in model ? describeKernel(model.kernel as SettledKernel) : 'plain PCA';
}
