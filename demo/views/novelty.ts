import { byId, create, formatNumber, themeColor } from '../dom.js';
import type { Opening, Step } from '../protocol.js';

const SIDE = 8;
const SHOWN = { rows: 7, pictures: 4 };

function picture(pixels: ArrayLike<number>, description: string): HTMLCanvasElement {
  const canvas = Object.assign(create('canvas'), {
    width: SIDE,
    height: SIDE,
    role: 'img',
    ariaLabel: description,
  });
  const context = canvas.getContext('2d')!;
  context.fillStyle = themeColor('text');
  for (let i = 0; i < SIDE * SIDE; i++) {
    context.globalAlpha = Math.max(0, Math.min(1, pixels[i]));
    context.fillRect(i % SIDE, Math.floor(i / SIDE), 1, 1);
  }
  return canvas;
}

export function drawNovel(opening: Opening | undefined, steps: readonly Step[]): void {
  const { pictures, labels = [] } = opening ?? {};
  // At the start every row is novel.
  const warmup = Math.min(50, Math.ceil(labels.length / 10));
  const novel = steps
    .map(({ error }, index) => ({ error, index }))
    .slice(warmup)
    .sort((a, b) => b.error - a.error)
    .slice(0, pictures ? SHOWN.pictures : SHOWN.rows);
  const items = novel.map(({ error, index }) => {
    const [row, score] = [
      create('span', '', `row ${index + 1}`),
      create('b', '', formatNumber(error)),
    ];
    if (pictures)
      return create(
        'li',
        '',
        picture(pictures[index], `A handwritten ${labels[index]}`),
        row,
        score,
      );
    return create('li', '', row, create('span', '', labels[index]), score);
  });
  byId('novel').className = pictures ? 'pictures' : '';
  byId('novel').replaceChildren(...items);
}

/** Takes the clean digit, the noisy one and its pre-image. Without them the part is hidden. */
export function drawDenoised(pictures: number[][] = []): void {
  const figures = pictures.map((pixels, i) => {
    const caption = ['original', 'with noise', 'pre-image'][i];
    return create('figure', '', picture(pixels, caption), create('figcaption', '', caption));
  });
  byId('denoising').hidden = figures.length === 0;
  byId('denoised').replaceChildren(...figures);
}
