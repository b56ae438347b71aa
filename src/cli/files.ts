import {
  accessSync,
  closeSync,
  constants,
  fstatSync,
  fsyncSync,
  openSync,
  readdirSync,
  realpathSync,
  renameSync,
  rmSync,
  type Stats,
  statSync,
  writeFileSync,
  writeSync,
} from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { messageOf } from '../core/errors.js';
import { OptionError } from '../index.js';

const REASONS: Record<string, string> = {
  ENOENT: 'there is no such file or folder',
  ENOTDIR: 'there is no such folder',
  EACCES: 'permission is denied',
  EISDIR: 'it is a folder',
  EEXIST: 'a file is in the way',
};

/** Runs `action`, and turns a path's fault into a usage error. */
export function onPath<T>(verb: string, path: string, action: () => T): T {
  try {
    return action();
  } catch (error) {
    const reason = REASONS[(error as NodeJS.ErrnoException).code ?? ''];
    const message = `Cannot ${verb} ${path}: ${reason ?? messageOf(error)}.`;
    const advice =
      verb === 'read' && reason === REASONS.EISDIR
        ? 'Name one file. Only fit, merge and drift take a folder.'
        : 'Check the path.';
    throw reason ? new OptionError(`${message} ${advice}`) : new Error(message);
  }
}

/** The same error, which then names its file. */
export function inFile(path: string, error: unknown): unknown {
  if (error instanceof Error) error.message = `${path}: ${error.message}`;
  return error;
}

export function inspect(path: string): Stats | undefined {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (stats?.isDirectory()) throw Object.assign(new Error(), { code: 'EISDIR' });
  return stats;
}

/** The same for every name of one file, standard input included. */
export function identify(path: string): string {
  const stats =
    path === '-'
      ? fstatSync(0, { bigint: true })
      : inspect(path) && statSync(path, { bigint: true });
  return stats?.isFile() && stats.ino ? `${stats.dev}:${stats.ino}` : resolve(path);
}

/** Fails before any work if an output cannot be written, or would replace another file of the run. */
export function requireWritable(inputs: string[], outputs: (string | undefined)[]): void {
  const taken = new Set(inputs.map((path) => onPath('read', path, () => identify(path))));
  for (const path of outputs) {
    if (path === undefined || path === '-') continue;
    const stats = onPath('write', path, () => inspect(path));
    if (stats && !stats.isFile()) continue;
    onPath('write', path, () => accessSync(dirname(path), constants.W_OK));
    if (taken.has(identify(path))) {
      throw new OptionError(
        `${path} is used twice, and would be overwritten. Choose another name.`,
      );
    }
    taken.add(identify(path));
    removeLeftovers(stats ? realpathSync(path) : path);
  }
}

function isRunning(pid: number): boolean {
  try {
    // Signal 0 sends nothing, and only asks.
    return process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code !== 'ESRCH';
  }
}

/** Removes what an `AtomicFile` for this path left behind when its process was killed. */
function removeLeftovers(path: string): void {
  const folder = dirname(path);
  try {
    for (const name of readdirSync(folder)) {
      const [, target, pid] = /^(.*)\.(\d+)\.partial$/.exec(name) ?? [];
      if (target === basename(path) && !isRunning(Number(pid))) rmSync(join(folder, name));
    }
  } catch {
    // A folder that cannot be listed or tidied can still be written to.
  }
}

/** Written beside its target and renamed onto it, so that no reader sees half a file. */
export class AtomicFile {
  private readonly descriptor: number;
  /** Absent for a device or pipe, which must be written to rather than replaced. */
  private readonly move?: { from: string; to: string };

  constructor(private readonly path: string) {
    const stats = onPath('write', path, () => inspect(path));
    const to = stats?.isFile() ? realpathSync(path) : path;
    if (!stats || stats.isFile()) this.move = { from: `${to}.${process.pid}.partial`, to };
    this.descriptor = onPath('write', path, () =>
      openSync(this.move?.from ?? path, 'w', stats?.mode),
    );
  }

  write(data: string | Uint8Array): void {
    onPath('write', this.path, () => writeFileSync(this.descriptor, data));
  }

  /** Sets the first bytes. Call it before the first `write` too. */
  rewrite(start: Uint8Array): void {
    if (fstatSync(this.descriptor).size === 0) return this.write(start);
    onPath('write', this.path, () => writeSync(this.descriptor, start, 0, start.length, 0));
  }

  commit(): void {
    onPath('write', this.path, () => {
      if (this.move) fsyncSync(this.descriptor);
      closeSync(this.descriptor);
      if (this.move) renameSync(this.move.from, this.move.to);
    });
  }

  discard(): void {
    if (this.move) rmSync(this.move.from, { force: true });
  }
}

export function writeAtomically(path: string, data: string | Uint8Array): void {
  const file = new AtomicFile(path);
  try {
    file.write(data);
    file.commit();
  } finally {
    file.discard();
  }
}
