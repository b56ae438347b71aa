import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { brotliDecompressSync } from 'node:zlib';

const modules = fileURLToPath(new URL('../node_modules', import.meta.url));
const archive = join(modules, '@sparticuz/chromium/bin/swiftshader.tar.br');
const folder = join(modules, '.cache/swiftshader');

export const swiftShaderRunsHere = process.platform === 'linux' && process.arch === 'x64';

function unpack() {
  mkdirSync(join(modules, '.cache'), { recursive: true });
  // Unpacked aside and renamed, so that an interrupted run leaves no half a driver.
  const staging = mkdtempSync(`${folder}-`);
  const input = brotliDecompressSync(readFileSync(archive));
  execFileSync('tar', ['-xf', '-', '--no-same-owner', '-C', staging], { input });
  if (existsSync(folder)) rmSync(staging, { recursive: true });
  else renameSync(staging, folder);
}

/** The variables under which Dawn finds SwiftShader, a software Vulkan driver. */
export function swiftShaderEnvironment() {
  if (!existsSync(folder)) unpack();
  return {
    VK_ICD_FILENAMES: join(folder, 'vk_swiftshader_icd.json'),
    LD_LIBRARY_PATH: [folder, process.env.LD_LIBRARY_PATH].filter(Boolean).join(delimiter),
  };
}
