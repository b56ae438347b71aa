// Every view computes in a worker of its own. They share this script, so it is fetched once.
import { serveExplore } from './explore/worker/serve.js';
import { serveLearn } from './learn/worker/player.js';
import type { ViewName } from './shared/connection.js';
import { serveWatch } from './watch/worker.js';

const SERVERS = { learn: serveLearn, explore: serveExplore, watch: serveWatch };

onmessage = ({ data }: MessageEvent<{ view: ViewName; request: never }>) =>
  SERVERS[data.view](data.request);
