export type Phase = 'playing' | 'paused' | 'finished' | 'stopped';

const LABELS = { playing: 'Pause', paused: 'Play', finished: 'Replay', stopped: 'Play' };

/** A button that plays, pauses or starts again, and the phase that it shows. */
export class PlayButton {
  phase: Phase = 'stopped';

  constructor(
    private readonly button: HTMLElement,
    actions: { pause(): void; resume(): void; restart(): void },
  ) {
    // Pressing the button commits a setting that is being edited, which may start a run before
    // the click arrives. The click must still do what the button said when it was pressed.
    let phaseAtPress: Phase | undefined;
    button.onpointerdown = () => (phaseAtPress = this.phase);
    button.onkeydown = () => (phaseAtPress = undefined);
    button.onclick = () => {
      const wantsPause = (phaseAtPress ?? this.phase) === 'playing';
      phaseAtPress = undefined;
      if (this.phase === 'playing') {
        if (wantsPause) actions.pause();
      } else if (wantsPause) return;
      else if (this.phase === 'paused') actions.resume();
      else actions.restart();
    };
  }

  enter(phase: Phase): void {
    this.phase = document.body.dataset.phase = phase;
    this.button.textContent = LABELS[phase];
  }
}
