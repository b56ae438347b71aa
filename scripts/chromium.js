// Chromium on Linux, for the browser tests and for SwiftShader, the software Vulkan driver that comes with it.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const DEBIAN = '/usr/lib/chromium/chromium';
const INSTALLED = [process.env.CHROME_PATH, DEBIAN, '/opt/google/chrome/chrome'].filter(Boolean);
const unpacked = fileURLToPath(new URL('../node_modules/.cache/chromium', import.meta.url));
const driverBeside = (browser) => join(dirname(browser), 'vk_swiftshader_icd.json');

export const swiftShaderRunsHere = process.platform === 'linux' && process.arch === 'x64';

/** Unpacks Debian's package, and those of its dependencies that the machine lacks. That needs no root. */
function unpack() {
  console.error("Fetching Debian's Chromium into node_modules/.cache, once.");
  mkdirSync(dirname(unpacked), { recursive: true });
  // Unpacked aside and renamed, so that an interrupted run leaves no half a browser.
  const staging = mkdtempSync(`${unpacked}-`);
  const [lists, archives, root] = ['lists', 'archives', 'root'].map((name) => join(staging, name));
  const run = (command, ...args) => execFileSync(command, args, { stdio: 'pipe' });
  const settings = [`Dir::State::Lists=${lists}`, `Dir::Cache=${staging}`, 'Debug::NoLocking=1'];
  const apt = (...args) => run('apt-get', '-qq', ...settings.flatMap((s) => ['-o', s]), ...args);
  try {
    for (const folder of [lists, archives]) mkdirSync(join(folder, 'partial'), { recursive: true });
    apt('update');
    apt('install', '--download-only', '--no-install-recommends', 'chromium');
    for (const name of readdirSync(archives).filter((name) => name.endsWith('.deb')))
      run('dpkg-deb', '--extract', join(archives, name), root);
    if (!existsSync(join(root, DEBIAN))) throw new Error('The package has no browser.');
    if (!existsSync(unpacked)) renameSync(root, unpacked);
  } catch (cause) {
    const advice = 'Install Chromium or Chrome, or set CHROME_PATH to its executable.';
    throw new Error(`No Chromium was found, and Debian's could not be fetched. ${advice}`, {
      cause,
    });
  } finally {
    rmSync(staging, { recursive: true });
  }
}

/** The machine's own or else Debian's, and the path on which its libraries are found. */
export function findChromium() {
  const installed = INSTALLED.find((browser) => existsSync(driverBeside(browser)));
  if (!installed && !existsSync(unpacked)) unpack();
  const executablePath = installed ?? join(unpacked, DEBIAN);
  const folders = [
    dirname(executablePath),
    ...['', 'pulseaudio'].map((name) => join(unpacked, 'usr/lib/x86_64-linux-gnu', name)),
    process.env.LD_LIBRARY_PATH,
  ];
  return { executablePath, LD_LIBRARY_PATH: folders.filter(Boolean).join(delimiter) };
}

/** The variables under which Dawn finds SwiftShader. */
export function swiftShaderEnvironment() {
  const { executablePath, LD_LIBRARY_PATH } = findChromium();
  return { VK_ICD_FILENAMES: driverBeside(executablePath), LD_LIBRARY_PATH };
}
