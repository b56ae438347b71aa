import {
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { gzipSync } from 'node:zlib';
import { publint } from 'publint';
import { build } from 'vite';
import { beforeAll, describe, expect, test } from 'vitest';
import { launchBrowser } from '../browser/launch.js';
import { serve } from '../browser/serve.js';
import { isLong } from '../support/checks.js';
import { execute, NO_ADAPTER, root, scratchFolder } from '../support/command.js';

const scratch = scratchFolder();
const [source, full] = ['source', 'full'].map((name) => join(scratch, name));
// npm passes its own settings down, and the user in these tests has none of them.
const env = Object.fromEntries(
  Object.keys(process.env)
    .filter((name) => /^npm_(?!config_(registry|cache|userconfig))/.test(name))
    .map((name) => [name, undefined]),
);
let tarball;

function must(cwd, line, options) {
  const result = execute(line, [], {
    cwd,
    shell: true,
    ...options,
    env: { ...env, ...options?.env },
  });
  expect(result.status, result.stdout + result.stderr).toBe(0);
  return result;
}

function install(folder, what) {
  mkdirSync(folder);
  writeFileSync(join(folder, 'package.json'), '{ "type": "module", "private": true }');
  must(folder, `npm install --prefer-offline --no-audit ${what}`);
}

const runModule = (cwd, code, options) =>
  must(cwd, 'node --input-type=module', { ...options, input: code });
const streamOn = (backend) => `
  import { OnlineKernelPCA } from 'online-kpca';
  const learner = await OnlineKernelPCA.create({ kernel: { type: 'linear' }, center: false, backend: '${backend}' });
  for (const row of [[1, 0], [3, 4]]) console.log((await learner.step(row)).error.toFixed(3));
  console.log(learner.backend.name);`;
const KPCA_FIT =
  'npx kpca fit node_modules/online-kpca/examples/digits.csv --keep digit --gamma median --rows 40';

/** A repository of the working tree, uncommitted changes included. */
function gitUrl() {
  const files = must(root, 'git ls-files --cached --others --exclude-standard')
    .stdout.trim()
    .split('\n');
  for (const file of files.filter((name) => existsSync(join(root, name))))
    cpSync(join(root, file), join(source, file));
  must(
    source,
    'git init -q && git add . && git -c user.name=test -c user.email=test@example.com commit -qm test',
  );
  return `git+${pathToFileURL(source)}`;
}

beforeAll(() => {
  const packed = must(root, `npm pack --ignore-scripts --silent --pack-destination "${scratch}"`);
  tarball = join(scratch, packed.stdout.trim().split('\n').at(-1));
  install(full, `"${tarball}"`);
  // A recipe takes its rows from this library.
  const peer = 'node_modules/@jax-js';
  symlinkSync(join(root, peer), join(full, peer), 'junction');
});

describe('the packed package', () => {
  test('runs on WebGPU, and a script that forgets dispose() exits by itself', () => {
    expect(runModule(full, streamOn('webgpu'))).toMatchObject({
      stdout: '1.000\n16.000\nwebgpu\n',
      stderr: '',
    });
    expect(must(full, `${KPCA_FIT} --backend webgpu`).stderr).toMatch(/Fitted 40 rows.*webgpu/);
  });

  test("with no adapter, 'webgpu' is a typed error and 'auto' is silent", () => {
    const code = `import { BackendError, createBackend } from 'online-kpca';
      console.log((await createBackend('auto')).name, await createBackend('webgpu').catch((e) => e instanceof BackendError));`;
    expect(runModule(full, code, { env: NO_ADAPTER })).toMatchObject({
      stdout: 'cpu true\n',
      stderr: '',
    });
  });

  test('is clean under publint', async () => {
    const pack = { tarball: new Uint8Array(readFileSync(tarball)).buffer };
    expect((await publint({ pack, strict: true })).messages).toEqual([]);
  });

  test.each([
    ['nodenext', 'nodenext'],
    ['esnext', 'bundler'],
  ])('has types under %s and %s', (module, resolution) => {
    writeFileSync(
      join(full, 'use.ts'),
      `import { KernelPCA, load, type Matrix, OnlineKernelPCA } from 'online-kpca';
      const placed: Matrix = await (await KernelPCA.fit([[1]], { kernel: { type: 'rbf', gamma: 'median' } })).transform([[1]]);
      const opened = await load(new Uint8Array());
      export const error: number = opened instanceof OnlineKernelPCA ? (await opened.step(placed.row(0))).error : 0;
      // @ts-expect-error
      await OnlineKernelPCA.create({ kernel: { type: 'linear', gamma: 1 } });`,
    );
    const compilerOptions = {
      module,
      moduleResolution: resolution,
      target: 'es2022',
      strict: true,
      noEmit: true,
      skipDefaultLibCheck: true,
      types: [],
    };
    writeFileSync(
      join(full, 'tsconfig.json'),
      JSON.stringify({ compilerOptions, files: ['use.ts'] }),
    );
    expect(must(full, `node "${join(root, 'node_modules/typescript/bin/tsc')}"`).stdout).toBe('');
  });

  async function bundle(source) {
    writeFileSync(
      join(full, 'index.html'),
      '<link rel="icon" href="data:,"><script type="module" src="app.js"></script>',
    );
    writeFileSync(join(full, 'app.js'), source);
    await build({ root: full, configFile: false, base: './', logLevel: 'silent' });
    const assets = join(full, 'dist/assets');
    return readdirSync(assets)
      .map((name) => readFileSync(join(assets, name), 'utf8'))
      .join('');
  }

  test('adds under 85 kB gzipped to an app that only fits', async () => {
    const code = await bundle(`import { KernelPCA } from 'online-kpca'; window.model = KernelPCA;`);
    expect(gzipSync(code).length).toBeLessThan(85_000);
  });

  test('bundles whole in a bare Vite app to under 155 kB gzipped, and runs there', async () => {
    const code = await bundle(`import * as kpca from 'online-kpca'; window.kpca = kpca;`);
    expect(gzipSync(code).length).toBeLessThan(155_000);
    expect(code).not.toMatch(/node:|browser-external/);

    const [site, browser] = [
      await serve(join(full, 'dist')),
      await launchBrowser({ webgpu: false }),
    ];
    const page = await browser.newPage();
    await page.goto(site.url);
    const largest = await page.evaluate(
      'kpca.eigh([[2, 1], [1, 2]]).then(({ values }) => values[0])',
    );
    await browser.close();
    site.close();
    expect(largest).toBeCloseTo(3, 12);
  });

  test('shares a fit between threads in an isolated page, with the same bits', async () => {
    await bundle(`import { createBackend, KernelPCA } from 'online-kpca';
      const rows = Array.from({ length: 2500 }, (_, i) => Array.from({ length: 40 }, (_, j) => Math.sin(i * i + i * j)));
      window.fitOn = async (threads) => {
        const backend = await createBackend('cpu', { threads });
        return [...(await (await KernelPCA.fit(rows, { backend })).transform(rows)).data];
      };`);
    const site = await serve(join(full, 'dist'), '/', {
      'cross-origin-opener-policy': 'same-origin',
      'cross-origin-embedder-policy': 'require-corp',
    });
    const browser = await launchBrowser({ webgpu: false });
    const page = await browser.newPage();
    const workers = [];
    page.on('worker', (worker) => workers.push(worker));
    await page.goto(site.url);
    const alone = await page.evaluate('fitOn(1)');
    const workersAlone = workers.length;
    // The threads start during the first fit, and may come too late for it.
    const shared = await page.evaluate('fitOn(3).then(() => fitOn(3))');
    await expect.poll(() => workers.length).toBe(2);
    await browser.close();
    site.close();
    expect(workersAlone).toBe(0);
    expect(shared).toEqual(alone);
  });
});

// From git, npm installs every development tool again to build the package.
test.each(isLong ? ['tarball', 'git'] : ['tarball'])(
  'from %s without Dawn, it works on the CPU',
  (origin) => {
    const lean = join(scratch, origin);
    install(lean, `--omit=optional "${origin === 'git' ? gitUrl() : tarball}"`);
    expect(existsSync(join(lean, 'node_modules/webgpu'))).toBe(false);
    expect(runModule(lean, streamOn('auto')).stdout).toBe('1.000\n16.000\ncpu\n');
    expect(must(lean, KPCA_FIT).stdout.split('\n')).toHaveLength(42);
    expect(must(lean, 'npx kpca info').stdout).toMatch(/`webgpu` is not installed/);

    // A Dawn that is there and does not load, as on an old Linux.
    mkdirSync(join(lean, 'node_modules/webgpu'));
    writeFileSync(join(lean, 'node_modules/webgpu/index.js'), "throw new Error('no such symbol');");
    expect(must(lean, 'npx kpca info').stdout).toMatch(
      process.platform === 'linux' ? /no such symbol.*glibc 2\.34/ : /no such symbol/,
    );
  },
);

describe.each(['README.md', 'docs/recipes.md'])('the examples in %s', (name) => {
  const text = readFileSync(join(root, name), 'utf8');
  const blocks = (language) =>
    [...text.matchAll(new RegExp(`\`\`\`${language}\n(.*?)\`\`\``, 'gs'))].map((match) => match[1]);

  test.each(blocks('js').map((code, i) => [i + 1, code]))(
    'block %i prints what it says',
    (_, code) => {
      const promised = [...code.matchAll(/\/\/ → (.*)/g)].map((match) => `${match[1]}\n`);
      expect(runModule(full, code).stdout).toBe(promised.join(''));
    },
  );

  test.each(blocks('sh').filter((code) => code.startsWith('npx kpca fit node_modules')))(
    'its command draws a plot',
    (code) => {
      must(full, code.replace('\\\n', ''));
      expect(readFileSync(join(full, 'digits.svg'), 'utf8')).toContain('Embedding of 1,797 rows');
    },
  );
});
