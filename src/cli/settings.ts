// From flags to the library's options.
import { describeKernel, type SettledKernel } from '../core/kernel.js';
import { createBackend, type Kernel, OptionError, type PCAOptions } from '../index.js';
import type { SettingNamer } from '../table/options.js';
import type { Flags } from './flags.js';
import { warn } from './terminal.js';

/** Settings that are on unless a flag such as --no-center is given. */
const ON_BY_DEFAULT = ['center', 'adapt'];

export function flagName(key: string): string {
  const words = key.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`);
  return ON_BY_DEFAULT.includes(key) ? `--no-${words}` : `--${words}`;
}

/** A reading option as the flag that sets it, ready to be typed. */
export const nameFlag: SettingNamer = (setting, value) => {
  if (value === false) return flagName(setting).replace('--', '--no-');
  if (value === undefined || value === true) return flagName(setting);
  return `${flagName(setting)} ${/^\w[\w,-]*$/.test(String(value)) ? value : `'${String(value).replaceAll("'", "'\\''")}'`}`;
};

/** Refuses any of these flags that was given, rather than ignore it. */
export function refuseFlags(flags: Flags, keys: readonly string[], reason: string): void {
  const values: Record<string, unknown> = { ...flags };
  const given = keys.find((key) =>
    ON_BY_DEFAULT.includes(key) ? values[key] === false : values[key] !== undefined,
  );
  if (given) throw new OptionError(`${flagName(given)} ${reason}. Leave it out.`);
}

export function usesKernel(flags: Flags): boolean {
  const isPlain =
    flags.kernel === 'none' || (flags.kernel === undefined && flags.mixing !== undefined);
  if (isPlain)
    refuseFlags(
      flags,
      ['gamma', 'degree', 'coef0', 'budget', 'window', 'indefinite'],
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

export async function runtimeOptions({
  backend,
  threads,
}: Flags): Promise<Pick<PCAOptions, 'backend' | 'onWarning'>> {
  return {
    backend: threads === undefined ? backend : await createBackend(backend, { threads }),
    onWarning: warn,
  };
}

/** The options that fits and learners share. */
export async function sharedOptions(
  flags: Flags,
): Promise<Omit<PCAOptions, 'standardize' | 'whiten'>> {
  const { components, center, solver } = flags;
  return { components, center, solver, ...(await runtimeOptions(flags)) };
}

export function describeMethod(model: object): string {
  return 'kernel' in model ? describeKernel(model.kernel as SettledKernel) : 'plain PCA';
}
