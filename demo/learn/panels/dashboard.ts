import type { Draw } from 'online-kpca';
import { byId, create, drawOnFrame, formatNumber } from '../../shared/dom.js';
import type { Embedding, Opening, Reply, Step } from '../protocol.js';
import { drawEmbedding } from './embedding.js';
import { LossCharts } from './losses.js';
import { drawDenoised, drawNovel } from './novelty.js';
import { SpaceView } from './space.js';
import { drawSpectrum } from './spectrum.js';

interface Run {
  opening?: Opening;
  steps: Step[];
  draw?: Draw;
  embedding?: Embedding;
  denoised?: number[][];
}

/** Holds what the current run has reported, and draws it at most once a frame. */
export class Dashboard {
  private run: Run = { steps: [] };
  private readonly space = new SpaceView();
  private readonly charts = new LossCharts();
  private readonly redraw = drawOnFrame(byId('panels'), () => this.draw());

  clear(): void {
    this.run = { steps: [] };
    for (const id of ['notices', 'backend-status', 'rate']) byId(id).replaceChildren();
    byId('progress-text').textContent = 'Starting…';
    byId<HTMLButtonElement>('download').disabled = true;
    this.redraw();
  }

  halt(reason: string): void {
    byId('rate').textContent = reason;
    if (!this.run.opening) byId('progress-text').textContent = 'No rows';
  }

  show(reply: Reply): void {
    if (reply.type === 'opening') this.run.opening = reply;
    else if (reply.type === 'notice') byId('notices').append(create('li', '', reply.text));
    else if (reply.type === 'denoised') this.run.denoised = reply.pictures;
    else if (reply.type === 'embedding') {
      this.run.embedding = reply;
      byId<HTMLButtonElement>('download').disabled = false;
    } else if (reply.type === 'steps') {
      this.run.steps.push(...reply.steps);
      this.run.draw = reply.draw;
      byId('backend-status').textContent = reply.backend;
      byId('rate').textContent = `It can do ${formatNumber(reply.rowsPerSecond, 2)} rows a second.`;
    }
    this.redraw();
  }

  private draw(): void {
    const { opening, steps, draw, embedding, denoised } = this.run;
    const total = opening?.labels.length ?? 1;
    Object.assign(byId('progress'), { max: total, value: steps.length });
    if (opening) byId('progress-text').textContent = `Trial ${steps.length} of ${total}`;
    this.space.show(opening, steps);
    this.charts.show(opening, steps);
    drawSpectrum(draw);
    drawEmbedding(embedding, opening);
    drawNovel(opening, steps);
    drawDenoised(denoised);
  }
}
