// What operators ask for most, as streams with seeded noise. Each row is a time and its values.
import { generator, times } from '../support/data.js';

export const MINUTE = 60_000;
/** A Monday. */
export const START = Date.UTC(2025, 4, 5);

const within = (i, first, count) => i >= first && i < first + count;
const every = (minutes, count, values, start = START) =>
  times(count, (i) => [start + i * minutes * MINUTE, ...values(i)]);

function officeHours({ normal }) {
  const start = Date.UTC(2025, 1, 10);
  const change = Date.UTC(2025, 2, 9, 7);
  return every(
    15,
    5376,
    (i) => {
      const time = start + i * 15 * MINUTE;
      const wall = new Date(time - (time < change ? 300 : 240) * MINUTE);
      const isOpen = wall.getUTCHours() >= 9 && wall.getUTCHours() < 17;
      const isBusy = wall.getUTCDay() % 6 !== 0 && !within(i, 4916, 60);
      return [(isOpen ? (isBusy ? 1000 : 190) : 100) * (1 + 0.05 * normal())];
    },
    start,
  );
}

function levelShift({ normal }) {
  const level = (i) => (i < 1500 ? 50 : ({ 2000: 90, 3230: 44 }[i] ?? 64));
  return every(1, 3600, (i) => [within(i, 3000, 150) ? 0 : level(i) + 2 * normal()]);
}

function holes({ normal, uniform }) {
  return every(1, 3000, (i) => {
    const wave = Math.sin((2 * Math.PI * i) / 144);
    const values = [40 + 10 * wave + normal(), 300 + 80 * wave + 8 * normal(), 5 + 0.5 * normal()];
    if (within(i, 2000, 12)) values[1] = null;
    if (i === 2006) return [95, null, values[2]];
    return values.map((value) => (uniform() < 0.01 ? NaN : value));
  });
}

function counter({ normal }) {
  let total = 0;
  return every(1, 3000, (i) => {
    if (i === 1100 || i === 1900) total = 0;
    return [(total += Math.round((200 + 14 * normal()) * (within(i, 2400, 6) ? 3 : 1)))];
  });
}

function gap({ normal }) {
  const rows = every(1, 3000, () => [7 + 0.3 * normal()]);
  rows[800][0] = rows[799][0];
  [rows[1200], rows[1201]] = [rows[1201], rows[1200]];
  return rows.map(([time, flow], i) => [time + (i > 2000 ? 400 * MINUTE : 0), flow]);
}

/** Traffic from 6 to 17 on weekdays with 20% noise, and none on the fourth Thursday. */
function deadWeekday({ normal }) {
  return every(5, 7488, (i) => {
    const [day, hour] = [Math.floor(i / 288), (i % 288) / 12];
    const load = day % 7 > 4 || day === 24 ? 0 : Math.min(1, (hour - 6) / 2, (17 - hour) / 2);
    return [30 * Math.max(0, load) * (1 + 0.2 * normal()) + Math.abs(0.1 * normal())];
  });
}

/**
 * After `learning` rows, one incident opens in each span: [first row, last row, kind, column,
 * observed, expected], of which the last two are rough.
 */
export const STREAMS = {
  'a weekday as quiet as a Sunday, after a change of the clocks': {
    rows: officeHours,
    options: { timeZone: 'America/New_York' },
    learning: 2016,
    spans: [[4916, 4968, 'change', 1, 190, 1000]],
  },
  'a nightly job that does not run': {
    rows: ({ normal }) =>
      every(10, 4032, (i) => [
        (within(i % 144, 12, 4) && !within(i, 3180, 4) ? 80 : 20) + 2.5 * normal(),
      ]),
    learning: 1008,
    spans: [[3180, 3186, 'change', 1, 20, 80]],
  },
  'a job of three minutes at midnight that does not run': {
    rows: ({ normal }) =>
      every(1, 1440 * 9, (i) => [
        (i % 1440 < 3 && !within(i, 1440 * 8, 3) ? 80 : 20) + 2 * normal(),
      ]),
    learning: 1440 * 3,
    spans: [[1440 * 8, 1440 * 8 + 30, 'change', 1, 20, 80]],
  },
  'a step, a spike, an outage and a dip': {
    rows: levelShift,
    spans: [
      [1500, 1520, 'change', 1, 64, 50],
      [2000, 2005, 'change', 1, 90, 64],
      [3000, 3005, 'change', 1, 0, 64],
      [3230, 3235, 'change', 1, 44, 64],
    ],
  },
  'a sensor that sticks at its usual value': {
    rows: ({ normal }) =>
      every(1, 3000, (i) => [within(i, 2200, 120) ? 21 : Number((21 + 0.5 * normal()).toFixed(2))]),
    spans: [[2200, 2260, 'stuck', 1, 21, 21]],
  },
  'a spike beside a hole': { rows: holes, spans: [[2006, 2010, 'change', 1, 95, 40]] },
  'a column that goes missing': {
    rows: ({ normal }) =>
      every(1, 3000, (i) => [normal(), within(i, 2000, 200) ? NaN : 30 + normal()]),
    spans: [[2000, 2030, 'missing', 2, undefined, 30]],
  },
  'a counter that resets, and whose rate triples': {
    rows: counter,
    options: { counters: [1] },
    spans: [[2400, 2406, 'change', 1, 10, 200 / 60]],
  },
  'a silence': { rows: gap, spans: [[2001, 2001, 'gap', 0, 401 * MINUTE, MINUTE]] },
  'a noisy weekday with no traffic': {
    rows: deadWeekday,
    learning: 4320,
    spans: [[6984, 7044, 'change', 1]],
  },
  'a fivefold latency, days after an hour of timeouts': {
    rows: ({ normal }) =>
      every(1, 5000, (i) => [
        within(i, 1000, 60) ? 30_000 : (within(i, 3500, 30) ? 250 : 50) + normal(),
      ]),
    spans: [
      [1000, 1003, 'change', 1, 30_000, 50],
      [3500, 3505, 'change', 1, 250, 50],
    ],
  },
  'two shifts, the second to a noisier level': {
    rows: ({ normal }) =>
      every(1, 3000, (i) => [
        i < 1000 ? 70 + 4 * normal() : i < 2000 ? 35 + 2 * normal() : 55 + 9 * normal(),
      ]),
    spans: [
      [1000, 1005, 'change', 1, 35, 70],
      [2000, 2010, 'change', 1],
    ],
  },
  'a spike on the first row that is judged': {
    rows: ({ uniform }) => every(1, 400, (i) => [i === 150 ? 41 : 4 + 2 * uniform()]),
    learning: 150,
    spans: [[150, 150, 'change', 1, 41, 5]],
  },
  'a constant that moves by one, and later a hundredfold': {
    rows: () =>
      every(1, 2000, (i) => [within(i, 1500, 10) ? 20_000 : 200 + (i >= 700) + (i >= 1100)]),
    options: { minChange: '5%' },
    learning: 150,
    spans: [[1500, 1501, 'change', 1, 20_000, 202]],
  },
  'a leak': {
    rows: ({ normal }) => every(5, 4000, (i) => [500 + Math.max(0, i - 2500) / 2 + 5 * normal()]),
    spans: [[2500, 2600, 'change', 1]],
  },
  'plain noise': { rows: ({ normal }) => every(1, 4300, () => [50 + 2 * normal()]), spans: [] },
  'a long tail that becomes 30 times as high': {
    rows: ({ normal }) =>
      every(1, 6000, (i) => [
        20 * Math.exp(normal()) * (within(i, 5000, 30) ? 30 : 1),
        40 + 3 * normal(),
      ]),
    learning: 2000,
    spans: [[5000, 5015, 'change', 1]],
  },
};

export const rowsOf = (name, seed) => STREAMS[name].rows(generator(seed));

/** The incident that opened in each span, and the others. */
export function sortIncidents(name, verdicts) {
  const { learning = 600, spans } = STREAMS[name];
  const opened = verdicts.filter((v) => v.opened && v.index >= learning).map((v) => v.incident);
  const found = spans.map(([first, last]) =>
    opened.find(({ index }) => index >= first && index <= last),
  );
  return { found, others: opened.filter((incident) => !found.includes(incident)) };
}

/** The lines of a log of three hosts. From line 1502 the first runs at what is normal for the second. */
export function hostsLog() {
  const { normal } = generator(1);
  const requests = [0, 0, 0];
  const lines = times(3 * 700, (i) => {
    const [minute, host] = [Math.floor(i / 3), i % 3];
    const cpu = (host === 0 && within(minute, 500, 100) ? 50 : 20 + 30 * host) + 2 * normal();
    requests[host] += Math.round(100 + 5 * normal());
    const time = new Date(START + minute * MINUTE).toISOString();
    return `${time},<web-${host + 1}>,${cpu.toFixed(1)},${requests[host]}\n`;
  });
  return ['time,host,cpu,requests\n', ...lines];
}
