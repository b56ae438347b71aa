import { spawn } from 'node:child_process';
import { messageOf } from '../../core/errors.js';

export const NO_DRIVER =
  'Dawn found no GPU driver: install one (on Linux, a Vulkan driver and loader).';
const MEND_DRIVER = 'update or remove it.';
const NO_ADAPTER_EXIT = 3;

export interface DawnSettings {
  /** Of the `webgpu` package. */
  readonly url: string;
  readonly flags: string[];
  readonly request: GPURequestAdapterOptions;
}

function probeScript({ url, flags, request }: DawnSettings): string {
  return `import(${JSON.stringify(url)}).then(async (dawn) => {
    globalThis.gpu = dawn.create(${JSON.stringify(flags)});
    const adapter = await gpu.requestAdapter(${JSON.stringify(request)});
    if (adapter) (await adapter.requestDevice()).destroy();
    process.exit(adapter ? 0 : ${NO_ADAPTER_EXIT});
  });
  process.exitCode = 1;`;
}

/**
 * Opens a device in a child process, and says what went wrong if anything did. A broken driver can
 * crash or hang whoever loads it, and with no driver Dawn writes warnings straight to standard error.
 */
export function probeDriver(settings: DawnSettings, seconds = 10): Promise<string | undefined> {
  let timer: NodeJS.Timeout | undefined;
  return new Promise<string | undefined>((resolve, reject) => {
    const env = { ...process.env, NODE_OPTIONS: '', ELECTRON_RUN_AS_NODE: '1' };
    const child = spawn(process.execPath, ['-e', probeScript(settings)], { stdio: 'ignore', env });
    timer = setTimeout(() => {
      // A child that is stuck in the kernel may outlive even this signal, so nothing waits for it.
      child.kill('SIGKILL');
      child.unref();
      resolve(`The GPU driver did not answer in ${seconds} s: ${MEND_DRIVER}`);
    }, 1000 * seconds);
    child.on('error', reject).on('exit', (code, signal) => {
      if (code === 0) resolve(undefined);
      else if (code === NO_ADAPTER_EXIT) resolve(NO_DRIVER);
      else resolve(`The GPU driver crashed (${signal ?? `exit code ${code}`}): ${MEND_DRIVER}`);
    });
  })
    .catch(
      (error) =>
        `The GPU driver could not be tested (${messageOf(error)}): allow child processes, or lend a device.`,
    )
    .finally(() => clearTimeout(timer));
}
