// `kpca incidents` between a real Prometheus and a real Alertmanager on localhost, each of which is killed in turn.
// It needs Debian's packages prometheus and prometheus-alertmanager, and takes about two minutes.
import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

const HOSTS = ['a', 'b', 'c', 'd'];
const cwd = mkdtempSync(join(tmpdir(), 'kpca-prometheus-'));
const now = () => Math.floor(Date.now() / 1000);
const load = (host, t) => 10 + Math.sin((t % 1e4) ** 2 + HOSTS.indexOf(host));

async function listen(handler) {
  const server = createServer(handler).listen(0, '127.0.0.1');
  await once(server, 'listening');
  return server;
}

async function freeAddress() {
  const server = await listen();
  const { port } = server.address();
  await once(server.close(), 'close');
  return `127.0.0.1:${port}`;
}

// One server is both the target that is scraped and the receiver that is notified.
const [faults, notified] = [{}, []];
const own = await listen(async (request, response) => {
  if (request.method === 'POST') {
    for (const { status, labels, annotations } of (await json(request)).alerts)
      notified.push(`${labels.host ?? 'all'} ${annotations.kind} ${status}`);
  }
  const lines = HOSTS.filter((host) => faults[host] !== 'dead').map(
    (host) => `load{host="${host}"} ${load(host, now()) * (faults[host] ?? 1)}\n`,
  );
  response.end(lines.join(''));
});
const target = `127.0.0.1:${own.address().port}`;
const [prometheus, alertmanager] = [await freeAddress(), await freeAddress()];

const write = (name, content) => writeFileSync(join(cwd, name), content);
// YAML includes JSON.
write(
  'prometheus.yml',
  JSON.stringify({
    scrape_configs: [
      { job_name: 'app', scrape_interval: '500ms', static_configs: [{ targets: [target] }] },
    ],
  }),
);
write(
  'alertmanager.yml',
  JSON.stringify({
    route: { receiver: 'hook', group_by: ['...'], group_wait: '0s', group_interval: '1s' },
    receivers: [
      { name: 'hook', webhook_configs: [{ url: `http://${target}/`, send_resolved: true }] },
    ],
  }),
);
const born = now();
const history = HOSTS.flatMap((host) =>
  Array.from(
    { length: 600 },
    (_, i) =>
      `load{host="${host}",instance="${target}",job="app"} ${i === 400 ? 99 : load(host, i)} ${born - 600 + i}\n`,
  ),
);
write('history.txt', `${history.join('')}# EOF\n`);
execFileSync('promtool', ['tsdb', 'create-blocks-from', 'openmetrics', 'history.txt', 'data'], {
  cwd,
});

const COMMANDS = {
  prometheus: [
    'prometheus',
    '--config.file=prometheus.yml',
    '--storage.tsdb.path=data',
    `--web.listen-address=${prometheus}`,
  ],
  alertmanager: [
    'prometheus-alertmanager',
    '--config.file=alertmanager.yml',
    '--storage.path=alerts',
    '--cluster.listen-address=',
    `--web.listen-address=${alertmanager}`,
  ],
  kpca: [
    process.execPath,
    fileURLToPath(new URL('../dist/kpca.js', import.meta.url)),
    'incidents',
    `--prometheus=http://${prometheus}`,
    '--query=load',
    '--every=1s',
    '--min-change=50%',
    `--alertmanager=http://${alertmanager}`,
    '--save=model.kpca',
  ],
};
const running = {};
function launch(name) {
  const [program, ...flags] = COMMANDS[name];
  running[name] = spawn(program, flags, { cwd, stdio: name === 'kpca' ? 'inherit' : 'ignore' });
}
async function kill(name) {
  console.log(`Killing ${name}.`);
  running[name].kill('SIGKILL');
  await once(running[name], 'exit');
}
async function until(notice) {
  for (let waited = 0; !notified.includes(notice); waited++) {
    assert.ok(waited < 240, `The receiver never got "${notice}", but only: ${notified.join(', ')}`);
    await sleep(500);
  }
  console.log(`The receiver got "${notice}".`);
}

try {
  for (const name of ['kpca', 'prometheus', 'alertmanager']) launch(name);
  await sleep(8000);
  await kill('alertmanager');
  faults.a = 3;
  await sleep(4000);
  faults.a = 1;
  await kill('kpca');
  faults.b = 3;
  await sleep(2000);
  faults.b = 1;
  for (const name of ['kpca', 'alertmanager']) launch(name);
  await until('a change firing');
  await until('b change firing');
  faults.c = 'dead';
  await sleep(4000);
  await kill('prometheus');
  await sleep(2000);
  launch('prometheus');
  await until('c gap firing');
  await until('a change resolved');
  await until('b change resolved');
  assert.deepEqual(
    notified.filter((notice) => /^(d|all) /.test(notice)),
    [],
  );
  console.log('Passed.');
} finally {
  for (const child of Object.values(running)) child.kill('SIGKILL');
  own.close().closeAllConnections();
  rmSync(cwd, { recursive: true, maxRetries: 5 });
}
