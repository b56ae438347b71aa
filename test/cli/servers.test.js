// The HTTP side, against stand-ins. `npm run test:prometheus` uses the real servers.
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { afterEach, expect, test, vi } from 'vitest';
import { run, scratchFolder, start } from '../support/command.js';

const cwd = scratchFolder();
const waitFor = (check) => vi.waitFor(check, { timeout: 60_000, interval: 50 });
const TOKEN = 'secret-token-1234';
const stops = [];
afterEach(() => {
  vi.unstubAllEnvs();
  for (const stop of stops.splice(0)) stop();
});

/** `answer` gives a status and a body. */
async function serve(answer) {
  const server = createServer(async (request, response) => {
    const [status, body] = answer(await text(request), request.headers);
    response.writeHead(status).end(JSON.stringify(body));
  });
  await new Promise((listening) => server.listen(0, '127.0.0.1', listening));
  stops.push(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

function launch(line) {
  const running = start(line, cwd);
  stops.push(() => running.child.kill('SIGKILL'));
  return running;
}

test('pages for what is new, keeps a page through an outage and a kill, and resolves it', async () => {
  vi.stubEnv('KPCA_PROMETHEUS_TOKEN', TOKEN);
  const born = Math.floor(Date.now() / 1000);
  const state = { spike: Infinity, isUp: false, takesAlerts: false, asked: [] };
  const valueAt = (host, t) =>
    t === born - 30 || (host === 'b' && t === state.spike) ? 90 : 10 + Math.sin(t * t);
  const prometheus = await serve((body, { authorization }) => {
    if (!state.isUp || authorization !== `Bearer ${TOKEN}`) return [503, authorization];
    const [from, to] = ['start', 'end'].map((name) => Number(new URLSearchParams(body).get(name)));
    state.asked.push(to);
    const steps = Array.from({ length: to - from + 1 }, (_, i) => from + i).filter(
      (t) => t > born - 400,
    );
    const result = (steps.length > 0 ? ['a', 'b'] : []).map((host) => ({
      metric: { __name__: 'load', instance: `"${host}",x={` },
      values: steps.map((t) => [t, String(valueAt(host, t))]),
    }));
    return [200, { status: 'success', data: { resultType: 'matrix', result } }];
  });
  const alerts = [];
  const alertmanager = await serve((body) =>
    state.takesAlerts ? [200, alerts.push(...JSON.parse(body))] : [500, 'down'],
  );
  const line = `incidents --prometheus ${prometheus} --query load --every 1s --alertmanager ${alertmanager} --save m.kpca`;

  const first = launch(line);
  await waitFor(() => expect(first.seen.stderr).toMatch(/answered 503.*Waiting/));
  state.isUp = true;
  await waitFor(() => expect(state.asked.at(-1)).toBeGreaterThan(born + 3));
  state.spike = Math.ceil(Date.now() / 1000);
  await waitFor(() => expect(first.seen.stderr).toMatch(/Keeping 1 alert/));
  await waitFor(() => expect(readFileSync(join(cwd, 'm.kpca'), 'latin1')).toContain('"open"'));
  first.child.kill('SIGKILL');
  await first.exit;
  expect(first.seen.stdout.match(/firing/g)).toHaveLength(1);

  state.takesAlerts = true;
  const second = launch(line);
  await waitFor(() => expect(Date.parse(alerts.at(-1).endsAt)).toBeLessThan(Date.now()));
  second.child.kill('SIGTERM');
  await second.exit;
  expect(second.seen.stdout).toMatch(/^[^\n]*,resolved,[^\n]*\n$/);
  expect(alerts.length).toBeGreaterThan(3);
  for (const alert of alerts) {
    expect(alert).toMatchObject({
      labels: { alertname: 'KpcaIncident', metric: 'load', instance: '"b",x={', query: 'load' },
      annotations: { observed: '90', expected: expect.stringMatching(/^(9|10)\b/) },
      startsAt: new Date(1000 * state.spike).toISOString(),
    });
  }
  const written = [
    first.seen.stderr,
    second.seen.stderr,
    readFileSync(join(cwd, 'm.kpca'), 'latin1'),
  ];
  expect(written.join()).not.toContain(TOKEN);
});

test('a query that the server refuses ends the run with its reason', async () => {
  const address = await serve(() => [400, { status: 'error', error: 'parse error' }]);
  const { seen, exit } = launch(`incidents --prometheus ${address} --query (`);
  expect([await exit, seen.stderr]).toEqual([
    2,
    expect.stringMatching(/400.*parse error.*--query/),
  ]);
});

test.each([
  ['incidents', /Name a file/],
  ['incidents - --query up', /--query needs --prometheus/],
  ['incidents --prometheus http://me:pass@127.0.0.1:1 --query up', /^(?!.*pass@).*no password/],
  ['incidents - --min-change 0,5', /two values for all/, 'x\n1\n2\n'],
  ['incidents - --expire 5', /a duration, such as/],
])('%s is refused', (line, message, input = '') => {
  expect(run(line, { cwd, input })).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(message),
  });
});
