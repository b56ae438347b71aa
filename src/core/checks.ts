import { describe, OptionError } from './errors.js';

export type Fields = Readonly<Record<string, unknown>>;

export function invalidOption(name: string, value: unknown, expected: string): OptionError {
  return new OptionError(`${name} is ${describe(value)}. It must be ${expected}.`);
}

/** The fields of an options object, after refusing any that `owner` does not know. */
export function knownFields(options: unknown, known: readonly string[], owner: string): Fields {
  if (options === undefined) return {};
  if (typeof options !== 'object' || options === null || Array.isArray(options)) {
    throw new OptionError(`The options of ${owner} are ${describe(options)}. Pass an object.`);
  }
  for (const [name, value] of Object.entries(options)) {
    if (value !== undefined && !known.includes(name)) {
      throw new OptionError(`${owner} has no option '${name}'. It takes ${known.join(', ')}.`);
    }
  }
  return options as Fields;
}

export function checkNumber(
  name: string,
  value: unknown,
  expected: string,
  accepts: (value: number) => boolean,
): number {
  if (typeof value !== 'number' || !accepts(value)) throw invalidOption(name, value, expected);
  return value;
}

export function checkCount(name: string, value: unknown): number {
  const isCount = (count: number): boolean => Number.isSafeInteger(count) && count > 0;
  return checkNumber(name, value, 'a positive whole number', isCount);
}

export function checkPositive(name: string, value: unknown): number {
  return checkNumber(name, value, 'a finite number above 0', (x) => x > 0 && x < Infinity);
}

export function checkChoice<T>(name: string, value: unknown, choices: readonly T[]): T {
  if (!choices.includes(value as T)) {
    throw invalidOption(name, value, `one of ${choices.map(describe).join(', ')}`);
  }
  return value as T;
}

export function checkCallback<T>(name: string, value: unknown): T | undefined {
  if (value !== undefined && typeof value !== 'function') {
    throw invalidOption(name, value, 'a function');
  }
  return value as T | undefined;
}
