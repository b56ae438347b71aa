// A simulated pump, for the demo and the tests of the monitor.
import { createRandom } from '../core/random.js';

export interface Sensor {
  readonly name: string;
  readonly unit: string;
  /** The middle of its normal readings, and about their standard deviation. */
  readonly typical: number;
  readonly spread: number;
}

/** `bias` adds an offset, `stuck` repeats the last reading, and `drift` adds a growing offset. */
export type FaultKind = 'bias' | 'stuck' | 'drift';

export interface Fault {
  readonly kind: FaultKind;
  /** A position in `SENSORS`. */
  readonly sensor: number;
  /** In the sensor's spreads: a bias's offset (default 1.5), or a drift's in 1,000 rows (default 0.5). */
  readonly size?: number;
}

export interface Machine {
  /** The next reading of every sensor. */
  read(): number[];
  /** Starts a fault with the next reading, in place of any that the sensor had. */
  inject(fault: Fault): void;
  /** Ends the fault of one sensor, or of all. */
  repair(sensor?: number): void;
  /** The faults that are on. */
  readonly faults: readonly Fault[];
}

/** How a sensor follows the three things that vary, each of which has unit variance. */
type Response = (speed: number, valve: number, heat: number) => number;

const PARTS: readonly [name: string, unit: string, typical: number, spread: number, Response][] = [
  ['speed', 'rpm', 1450, 60, (s) => s],
  ['flow', 'm³/h', 32, 2.5, (s, v) => 0.7 * s + 0.7 * v + 0.05 * s * v],
  ['inlet pressure', 'bar', 1.2, 0.05, (s, v) => -0.5 * s - 0.85 * v],
  ['outlet pressure', 'bar', 5.4, 0.4, (s, v) => 0.8 * s - 0.6 * v + 0.05 * s * s],
  ['current', 'A', 18, 1.4, (s, v, h) => 0.9 * s + 0.35 * v + 0.2 * h],
  ['torque', 'N·m', 62, 4, (s, v, h) => 0.75 * s + 0.55 * v - 0.3 * h],
  ['vibration', 'mm/s', 2.1, 0.2, (s, v) => 0.6 * s - 0.75 * v + 0.08 * v * v],
  ['motor temperature', '°C', 71, 3, (s, v, h) => 0.55 * s + 0.2 * v + 0.8 * h],
  ['bearing temperature', '°C', 54, 2, (s, v, h) => 0.4 * s - 0.3 * v + 0.85 * h],
  ['water temperature', '°C', 24, 1, (_, v, h) => -0.2 * v + 0.95 * h],
];

export const SENSORS: readonly Sensor[] = PARTS.map(([name, unit, typical, spread]) => ({
  name,
  unit,
  typical,
  spread,
}));

/** Of speed, valve and heat: the correlation between one reading and the next. */
const PERSISTENCE = [0.8, 0.7, 0.85];
/** In spreads. */
const NOISE = 0.12;
const DEFAULT_SIZES = { bias: 1.5, drift: 0.5, stuck: 0 };

/** A pump with ten correlated sensors. The same seed and faults give the same readings. */
export function createMachine(seed = 0): Machine {
  const { normal } = createRandom(seed);
  const active = new Map<number, { fault: Fault; age: number }>();
  let causes = PERSISTENCE.map(() => normal());
  let last: number[] | undefined;

  const sense = (sensor: number): number => {
    const [, , typical, spread, respond] = PARTS[sensor];
    const truth = typical + spread * (respond(causes[0], causes[1], causes[2]) + NOISE * normal());
    const broken = active.get(sensor);
    if (!broken) return truth;
    const { kind, size = DEFAULT_SIZES[kind] } = broken.fault;
    if (kind === 'stuck') return last?.[sensor] ?? truth;
    return truth + spread * size * (kind === 'drift' ? ++broken.age / 1000 : 1);
  };

  return {
    read() {
      causes = PERSISTENCE.map((kept, i) => kept * causes[i] + Math.sqrt(1 - kept ** 2) * normal());
      last = PARTS.map((_, sensor) => sense(sensor));
      return [...last];
    },
    inject(fault) {
      active.set(fault.sensor, { fault, age: 0 });
    },
    repair(sensor) {
      if (sensor === undefined) active.clear();
      else active.delete(sensor);
    },
    get faults() {
      return Array.from(active.values(), ({ fault }) => fault);
    },
  };
}
