// Watches a simulated pump. Its sensors age slowly, which is no fault; later one of them jumps.
import { Monitor } from 'online-kpca';

const SENSORS = ['speed', 'flow', 'pressure', 'current', 'temperature'];
const FAULT = { sensor: 'pressure', from: 1200, to: 1300 };

let state = 1;
const uniform = () => (state = (state * 48271) % 2147483647) / 2147483647;
const noise = () => Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform());

/** Each sensor has its own unit, and all follow the speed and the valve. */
function* readings(count) {
  for (let row = 0; row < count; row++) {
    const [speed, valve] = [noise(), noise()];
    const bias = row >= FAULT.from && row < FAULT.to ? 0.7 : 0;
    yield [
      1450 + 60 * speed + 5 * noise(),
      32 + 2 * speed + 2 * valve + 0.2 * noise(),
      5.4 + 0.3 * speed - 0.25 * valve + 0.03 * noise() + bias,
      18 + 1.2 * speed + 0.5 * valve + 0.1 * noise(),
      71 + 2 * speed + 0.4 * noise() + row / 1000,
    ];
  }
}

const monitor = await Monitor.create({ falseAlarmRate: 0.01, warmup: 200 });
const tally = { normal: { rows: 0, alarms: 0 }, faulty: { rows: 0, alarms: 0 } };
let alarmsInRow = 0;

for await (const { index, score, limit, alarm, contributions } of monitor.run(readings(1500))) {
  if (score === undefined) continue; // Still warming up.
  const counts = index >= FAULT.from && index < FAULT.to ? tally.faulty : tally.normal;
  counts.rows++;
  if (alarm) counts.alarms++;

  // One normal row in a hundred raises an alarm, so call someone only after three in a row.
  alarmsInRow = alarm ? alarmsInRow + 1 : 0;
  if (alarmsInRow !== 3) continue;
  const share = Math.max(...contributions);
  const sensor = SENSORS[contributions.indexOf(share)];
  console.log(
    `Row ${index}: score ${score.toFixed(1)} against a limit of ${limit.toFixed(1)}. ` +
      `Check the ${sensor} sensor, which has ${Math.round(100 * share)}% of the blame.`,
  );
}
monitor.dispose();

console.log(`The ${FAULT.sensor} sensor was biased from row ${FAULT.from} to row ${FAULT.to - 1}.`);
for (const [kind, { rows, alarms }] of Object.entries(tally)) {
  console.log(`Alarms on ${kind} rows: ${alarms} of ${rows}.`);
}
