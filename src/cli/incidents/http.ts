// Requests to Prometheus and Alertmanager.
import { messageOf } from '../../core/errors.js';
import { OptionError } from '../../index.js';

/** Prometheus gives a query up after two minutes. */
const TIMEOUT_MS = 130_000;
const SHOWN_CHARACTERS = 300;

/** `status` is absent if no answer came. */
export class RequestError extends Error {
  constructor(
    message: string,
    readonly status?: number,
  ) {
    super(message);
  }
}

export class Server {
  readonly address: string;
  private readonly token?: string;

  /** Its token is in the environment variable that is named after `name`. */
  constructor(
    private readonly name: 'Prometheus' | 'Alertmanager',
    given: string,
  ) {
    const variable = `KPCA_${name.toUpperCase()}_TOKEN`;
    const url = URL.canParse(given) ? new URL(given) : undefined;
    // The messages repeat neither the URL nor the token, which may hold a secret.
    if (!url || !/^https?:$/.test(url.protocol) || url.username || url.password || url.search) {
      throw new OptionError(
        `--${name.toLowerCase()} takes the server's address, such as http://localhost:${name === 'Prometheus' ? 9090 : 9093}, with no password or query. Put a token in ${variable}.`,
      );
    }
    this.address = url.origin + url.pathname.replace(/\/+$/, '');
    this.token = process.env[variable]?.trim() || undefined;
    if (this.token && !/^[!-~]+$/.test(this.token))
      throw new OptionError(
        `${variable} holds a space or a character that no token has. Correct it.`,
      );
  }

  /** Gives the answer's text. A redirect is not followed, as it would turn the post into a read. */
  async post(path: string, body: URLSearchParams | Blob, signal?: AbortSignal): Promise<string> {
    const { token } = this;
    const stop = new AbortController();
    const abort = (): void => stop.abort(new Error('it gave no answer in time'));
    const timer = setTimeout(abort, TIMEOUT_MS).unref();
    signal?.addEventListener('abort', abort);
    try {
      const response = await fetch(this.address + path, {
        method: 'POST',
        body,
        headers: token ? { authorization: `Bearer ${token}` } : {},
        redirect: 'manual',
        signal: stop.signal,
      });
      const text = await response.text();
      if (response.ok) return text;
      throw this.failure(`answered ${response.status} (${this.excerpt(text)})`, response.status);
    } catch (error) {
      if (error instanceof RequestError) throw error;
      const cause = (error as { cause?: { code?: string } }).cause;
      throw this.failure(`cannot be reached (${cause?.code ?? messageOf(cause ?? error)})`);
    } finally {
      clearTimeout(timer);
      signal?.removeEventListener('abort', abort);
    }
  }

  /** The start of a server's text, without the token. */
  excerpt(text: string): string {
    const safe = this.token ? text.replaceAll(this.token, '…') : text;
    return safe.replace(/\s+/g, ' ').trim().slice(0, SHOWN_CHARACTERS);
  }

  failure(problem: string, status?: number): RequestError {
    return new RequestError(`${this.name} at ${this.address} ${problem}.`, status);
  }
}
