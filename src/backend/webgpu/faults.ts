import { BackendError, messageOf } from '../../core/errors.js';
import { platform } from '../platform.js';

const ERROR_FILTERS = ['validation', 'out-of-memory', 'internal'] as const;

/** The first error that a device reported for one owner's calls. */
export class FaultLog {
  private readonly reports = new Set<Promise<void>>();
  private first?: string;

  constructor(private readonly device: GPUDevice) {}

  note(fault: string): void {
    this.first ??= fault;
  }

  /** The scopes close before anything else runs, so a lender's own error handling is untouched. */
  guard<T>(call: () => T): T {
    for (const filter of ERROR_FILTERS) this.device.pushErrorScope(filter);
    try {
      return call();
    } catch (cause) {
      throw new BackendError(`The GPU refused a call: ${messageOf(cause)}. Use backend 'cpu'.`, {
        cause,
      });
    } finally {
      for (const filter of [...ERROR_FILTERS].reverse()) this.closeScope(filter);
    }
  }

  /** As `guard`, for a call whose caller may have moved on: what it throws is noted. */
  attempt(call: () => void): void {
    this.guard(() => {
      try {
        call();
      } catch (error) {
        this.note(`it refused a call (${messageOf(error).split('\n')[0]})`);
      }
    });
  }

  /** Waits for the device's verdict on every call so far, and gives the first fault. */
  async settle(): Promise<string | undefined> {
    if (this.reports.size > 0) await platform.waitFor(Promise.all(this.reports));
    return this.first;
  }

  throwIfAny(): void {
    if (!this.first) return;
    throw new BackendError(
      `The GPU failed: ${this.first}. Go on with a new backend, or with backend 'cpu'; a learner's save() still works.`,
    );
  }

  private closeScope(filter: GPUErrorFilter): void {
    const report: Promise<void> = this.device
      .popErrorScope()
      // A lost device may reject; the readback then reports it.
      .catch(() => null)
      .then((error) => {
        if (error) this.note(`${filter} error: ${error.message.split('\n')[0]}`);
        this.reports.delete(report);
      });
    this.reports.add(report);
  }
}
