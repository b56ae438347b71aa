import { create } from './dom.js';

const SIDE = 8;
/** In their file, the digits' pixels run from 0 to this. */
export const FULL_INK = 16;

/** A handwritten digit, from pixels between 0 and 1. It is black; the dark theme's style inverts it. */
export function digitPicture(pixels: ArrayLike<number>, description: string): HTMLCanvasElement {
  const canvas = Object.assign(create('canvas', 'digit'), {
    width: SIDE,
    height: SIDE,
    role: 'img',
    ariaLabel: description,
  });
  const context = canvas.getContext('2d')!;
  for (let i = 0; i < SIDE * SIDE; i++) {
    context.globalAlpha = Math.max(0, Math.min(1, pixels[i]));
    context.fillRect(i % SIDE, Math.floor(i / SIDE), 1, 1);
  }
  return canvas;
}
