export type ViewName = 'learn' | 'explore' | 'watch';

/** An error that belongs to no one control. */
export interface Failure {
  readonly type: 'failed';
  readonly message: string;
}

/** A worker that serves one run of a view. */
export class Connection<Request, Reply> {
  private readonly worker = new Worker(new URL('../worker.ts', import.meta.url), {
    type: 'module',
  });

  constructor(
    private readonly view: ViewName,
    onReply: (reply: Reply | Failure) => void,
  ) {
    this.worker.onmessage = ({ data }: MessageEvent<Reply>) => onReply(data);
    this.worker.onerror = () =>
      onReply({ type: 'failed', message: 'The worker did not start. Reload the page.' });
  }

  send(request: Request): void {
    this.worker.postMessage({ view: this.view, request });
  }

  /** Ending the worker frees its memory and device, and no late reply can reach the next run. */
  close(): void {
    this.worker.onmessage = this.worker.onerror = null;
    this.worker.terminate();
  }
}
