import { rowName } from '../../reading/sheet.js';
import { digitPicture } from '../../shared/digit.js';
import { byId, create, formatNumber } from '../../shared/dom.js';
import type { Opening, Step } from '../protocol.js';

const SHOWN = { rows: 7, pictures: 4 };

export function drawNovel(opening: Opening | undefined, steps: readonly Step[]): void {
  const { pictures, labels = [], captions = [] } = opening ?? {};
  // At the start every row is novel.
  const warmup = Math.min(50, Math.ceil(labels.length / 10));
  const novel = steps
    .map(({ error }, index) => ({ error, index }))
    .slice(warmup)
    .sort((a, b) => b.error - a.error)
    .slice(0, pictures ? SHOWN.pictures : SHOWN.rows);
  const items = novel.map(({ error, index }) => {
    const [row, score] = [
      create('span', '', rowName(opening!, index)),
      create('b', '', formatNumber(error)),
    ];
    if (pictures)
      return create(
        'li',
        '',
        digitPicture(pictures[index], `A handwritten ${labels[index]}`),
        row,
        score,
      );
    return create('li', '', row, create('span', '', captions[index]), score);
  });
  byId('novel').className = pictures ? 'pictures' : '';
  byId('novel').replaceChildren(...items);
}

/** Takes the clean digit, the noisy one and its pre-image. Without them the part is hidden. */
export function drawDenoised(pictures: number[][] = []): void {
  const figures = pictures.map((pixels, i) => {
    const caption = ['original', 'with noise', 'denoised'][i];
    return create('figure', '', digitPicture(pixels, caption), create('figcaption', '', caption));
  });
  byId('denoising').hidden = figures.length === 0;
  byId('denoised').replaceChildren(...figures);
}
