import { Connection } from '../shared/connection.js';
import { byId } from '../shared/dom.js';
import type { Reply, Request } from './protocol.js';

/** `makeRoom` stops other work, which would distort the times. */
export function setUpRace(makeRoom: () => void): void {
  const [start, again] = [byId<HTMLButtonElement>('race-start'), byId('race-copy')];
  const [status, result] = [byId('race-status'), byId('race-result')];

  async function copy(): Promise<void> {
    try {
      await navigator.clipboard.writeText(result.textContent ?? '');
      status.textContent = 'Copied to the clipboard.';
    } catch {
      getSelection()?.selectAllChildren(result);
      status.textContent = 'The browser did not allow copying. The text is selected for you.';
    }
  }

  again.onclick = () => void copy();
  start.onclick = () => {
    makeRoom();
    start.disabled = true;
    const worker = new Connection<Request, Reply>('learn', (reply) => {
      if (reply.type === 'notice') return void (status.textContent = reply.text);
      worker.close();
      start.disabled = false;
      if ('message' in reply) status.textContent = reply.message;
      if (reply.type !== 'raced') return;
      result.textContent = reply.text;
      result.hidden = again.hidden = false;
      void copy();
    });
    worker.send({ type: 'race' });
  };
}
