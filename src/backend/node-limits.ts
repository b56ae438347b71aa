// What Linux allows this process, which may be less than the machine has.
import { readFileSync } from 'node:fs';
import { posix } from 'node:path';

function readOrEmpty(path: string): string {
  try {
    return readFileSync(path, 'utf8');
  } catch {
    return '';
  }
}

/**
 * The cores that a container's CPU quota pays for, or Infinity. Node 20 counts only those that the
 * process may run on. The least quota on the way up from its control group holds, in version 1 or 2.
 */
export function cpuQuota(root = ''): number {
  const read = (...path: string[]): string => readOrEmpty(posix.join(root || '/', ...path));
  let least = Infinity;
  for (const line of read('proc/self/cgroup').split('\n')) {
    const [, controllers, own] = /^\d+:([^:]*):(\/.*)$/.exec(line) ?? [];
    if (controllers !== '' && !controllers?.split(',').includes('cpu')) continue;
    for (let group = own; ; group = posix.dirname(group)) {
      const inGroup = (name: string): string =>
        read('sys/fs/cgroup', controllers && 'cpu', group, name);
      const both = controllers
        ? `${inGroup('cpu.cfs_quota_us')} ${inGroup('cpu.cfs_period_us')}`
        : inGroup('cpu.max');
      const [quota, period] = both.trim().split(/\s+/).map(Number);
      if (quota > 0 && period > 0) least = Math.min(least, quota / period);
      if (group === '/') break;
    }
  }
  // A thread that is throttled within its part holds up all the others, so a part of a core counts for none.
  return Math.max(1, Math.floor(least));
}

/** What to do about a WebAssembly memory that is refused, if `ulimit -v` may be why. */
export function addressSpaceAdvice(): string | undefined {
  const bytes = /^Max address space\s+(\d+)/m.exec(readOrEmpty('/proc/self/limits'))?.[1];
  if (!bytes) return undefined;
  const limit = `ulimit -v limits the address space to ${(Number(bytes) / 1e9).toFixed(1)} GB`;
  const flag = '--disable-wasm-trap-handler';
  if (`${process.execArgv.join()} ${process.env.NODE_OPTIONS}`.includes(flag))
    return `${limit}. Raise it.`;
  return `${limit}, and Node reserves 10 GB of it for WebAssembly. Set NODE_OPTIONS=${flag} (Node 20.15 or later), or raise the limit to 16 GB.`;
}
