import { byId } from './dom.js';
import { startWorker, stopWorker } from './protocol.js';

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
    const worker = startWorker((reply) => {
      if (reply.type === 'notice') return void (status.textContent = reply.text);
      stopWorker(worker);
      start.disabled = false;
      if (reply.type === 'problem') status.textContent = reply.message;
      if (reply.type !== 'raced') return;
      result.textContent = reply.text;
      result.hidden = again.hidden = false;
      void copy();
    });
    worker.postMessage({ type: 'race' });
  };
}
