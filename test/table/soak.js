// The soak's part for the readers: a damaged input, and for some seeds a swollen one, whose time must
// grow as its size does.
import { fileURLToPath } from 'node:url';
import { createServer } from 'vite';

// The readers are no part of the package's interface, so they are loaded from the source.
const server = await createServer({
  configFile: false,
  server: { middlewareMode: true, watch: null, ws: false },
  optimizeDeps: { noDiscovery: true },
});
const { fuzz } = await server.ssrLoadModule(fileURLToPath(new URL('fuzz.js', import.meta.url)));

const COPIES = 10_000;
/** Four times the input may take so many times as long. A quadratic reader takes sixteen. */
const MOST_GROWTH = 10;
const NOISE_SECONDS = 0.15;
const LONGEST_SECONDS = 5;

export async function checkFile(seed) {
  const { seconds } = await fuzz(seed);
  if (seconds > LONGEST_SECONDS) throw new Error(`Input ${seed} took ${seconds.toFixed(1)} s.`);
  if (seed % 8 > 0) return;
  const growth = async () => {
    const [small, large] = [await fuzz(seed, COPIES), await fuzz(seed, 4 * COPIES)];
    return large.seconds / Math.max(small.seconds, NOISE_SECONDS / MOST_GROWTH);
  };
  // Once may be the collector's doing.
  if ((await growth()) > MOST_GROWTH && (await growth()) > MOST_GROWTH) {
    throw new Error(`Input ${seed} takes more than linear time when it is swollen by ${COPIES}.`);
  }
}
