// Incidents as alerts. Alertmanager keeps none over a restart, and lets each lapse, so all are sent again and again.
import { Queue } from '../../core/queue.js';
import { messageOf } from '../../core/errors.js';
import { notice, plural, warn } from '../terminal.js';
import type { Server } from './http.js';

const RESEND_MS = 10_000;
/** An alert outlives a restart of the command by this, as one of Prometheus' does. */
const LAPSE_MS = 4 * 60_000;
/** An incident that ended before it was sent fires for so long, since a route waits 30 s before it notifies. */
const LATE_FIRING_MS = 60_000;

export interface Alert {
  readonly labels: Record<string, string>;
  readonly annotations: Record<string, string>;
  readonly startsAt?: string;
}

/** The alerts of incidents that have ended, by their labels, until that is sent. Without `endsAt`, one has not fired yet. */
export type Ended = Record<string, Alert & { endsAt?: string }>;

const keyOf = ({ labels }: Alert): string => JSON.stringify(labels);
const timeIn = (ms: number): string => new Date(Date.now() + ms).toISOString();

export class Alertmanager {
  private readonly queue = new Queue();
  private readonly timer = setInterval(() => this.sendSoon(), RESEND_MS).unref();
  private readonly fired = new Set<string>();
  private isQueued = false;
  private failure?: string;

  /** `ended` is saved with the model, and `firing` follows from it. */
  constructor(
    private readonly server: Server,
    private readonly firing: () => Alert[],
    private readonly ended: Ended,
  ) {
    this.sendSoon();
  }

  change(alert: Alert, isFiring: boolean): void {
    const key = keyOf(alert);
    if (isFiring) delete this.ended[key];
    else this.ended[key] = { ...alert, endsAt: this.fired.delete(key) ? timeIn(0) : undefined };
    this.sendSoon();
  }

  /** Sends once more, and throws if alerts remain that Alertmanager has not taken. */
  async close(): Promise<void> {
    clearInterval(this.timer);
    await this.queue.add(() => this.send());
    if (this.failure)
      throw new Error(
        `${this.failure} The alerts are sent when the command goes on from its saved model.`,
      );
  }

  private sendSoon(): void {
    if (this.isQueued) return;
    this.isQueued = true;
    setImmediate(() => void this.queue.add(() => ((this.isQueued = false), this.send())));
  }

  private async send(): Promise<void> {
    const { ended, server } = this;
    const firing = this.firing().map((alert) => ({ ...alert, endsAt: timeIn(LAPSE_MS) }));
    const closing = Object.entries(ended);
    const alerts = closing.map(([, alert]) => ({
      ...alert,
      endsAt: alert.endsAt ?? timeIn(LATE_FIRING_MS),
    }));
    if (alerts.length + firing.length === 0) return;
    try {
      const body = new Blob([JSON.stringify([...alerts, ...firing])], { type: 'application/json' });
      await server.post('/api/v2/alerts', body, AbortSignal.timeout(RESEND_MS));
    } catch (error) {
      if (!this.failure)
        warn(
          `${messageOf(error)} Keeping ${plural(alerts.length + firing.length, 'alert')} for it.`,
        );
      this.failure = messageOf(error);
      return;
    }
    if (this.failure) notice('Alertmanager has taken the alerts.');
    this.failure = undefined;
    for (const alert of firing) this.fired.add(keyOf(alert));
    for (const [key, alert] of closing) {
      if (ended[key] !== alert) continue;
      delete ended[key];
      this.fired.delete(key);
    }
  }
}
