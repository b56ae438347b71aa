// From components to pixels, and the gestures that move the view.
import { scaleLinear } from 'd3-scale';
import { select } from 'd3-selection';
import { type D3ZoomEvent, zoom, zoomIdentity, type ZoomTransform } from 'd3-zoom';
import type { Scale } from '../shared/axes.js';

export interface Box {
  readonly left: number;
  readonly right: number;
  readonly top: number;
  readonly bottom: number;
}

/** Where each row is on the screen. */
export interface Placement {
  readonly x: Float32Array;
  readonly y: Float32Array;
  /** From 1 to 255. Higher is nearer. */
  readonly layers: Uint8Array;
}

export interface Axis {
  readonly name: string;
  readonly values: Float32Array;
  readonly low: number;
  readonly high: number;
}

export function axisOf(name: string, values: Float32Array): Axis {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (value < low) low = value;
    if (value > high) high = value;
  }
  const padding = 0.04 * (high - low) || 1;
  return { name, values, low: low - padding, high: high + padding };
}

const ZOOM_RANGE: [number, number] = [0.5, 500];
const RADIANS_PER_PIXEL = 0.008;
const START = { azimuth: 0.6, elevation: 0.35 };
/** From the centre of the data, whose axes run from −1 to 1. */
const EYE_DISTANCE = 7;
const KEY_PIXELS = 24;
const KEY_MOVES: Record<string, [number, number] | undefined> = {
  ArrowLeft: [-1, 0],
  ArrowRight: [1, 0],
  ArrowUp: [0, -1],
  ArrowDown: [0, 1],
};

/** Dragging pans a flat view and turns a solid one. The wheel and a pinch zoom either. */
export class Camera {
  isSolid = false;
  private view = zoomIdentity;
  private angles = START;
  /** d3's own transform, of which only the changes are used, since a drag may turn instead. */
  private gesture = zoomIdentity;

  constructor(
    private readonly canvas: HTMLCanvasElement,
    private readonly onMove: () => void,
  ) {
    const gestures = zoom<HTMLCanvasElement, unknown>()
      .clickDistance(4)
      .on('zoom', (event: D3ZoomEvent<HTMLCanvasElement, unknown>) =>
        this.follow(event.transform, event.sourceEvent as MouseEvent | TouchEvent | null),
      );
    select(canvas).call(gestures);
    canvas.addEventListener('keydown', (event) => {
      const move = KEY_MOVES[event.key];
      const factor = { '+': 1.5, '=': 1.5, '-': 1 / 1.5 }[event.key];
      if (event.ctrlKey || event.metaKey || !(move ?? factor)) return;
      event.preventDefault();
      if (move) this.drag(KEY_PIXELS * move[0], KEY_PIXELS * move[1], event.shiftKey);
      else this.zoomBy(factor!);
    });
  }

  get magnification(): number {
    return this.view.k;
  }

  reset(): void {
    this.view = zoomIdentity;
    this.angles = START;
    this.onMove();
  }

  zoomBy(factor: number): void {
    const [x, y] = [this.canvas.clientWidth / 2, this.canvas.clientHeight / 2];
    this.move(factor, x * (1 - factor), y * (1 - factor));
  }

  pan(right: number, down: number): void {
    this.move(1, right, down);
  }

  /** Places the rows along two axes, and returns the scales for the grid. */
  placeFlat([across, up]: Axis[], box: Box, { x, y, layers }: Placement): [Scale, Scale] {
    const xScale = this.view.rescaleX(
      scaleLinear([across.low, across.high], [box.left, box.right]),
    );
    const yScale = this.view.rescaleY(scaleLinear([up.low, up.high], [box.bottom, box.top]));
    const [[x0, x1], [y0, y1]] = [xScale.domain(), yScale.domain()];
    const [xStep, yStep] = [(box.right - box.left) / (x1 - x0), (box.top - box.bottom) / (y1 - y0)];
    for (let i = 0; i < x.length; i++) {
      x[i] = box.left + xStep * (across.values[i] - x0);
      y[i] = box.bottom + yStep * (up.values[i] - y0);
      // Interleaved, so that in a sorted file the last class does not cover the others.
      layers[i] = 1 + (i % 16);
    }
    return [xScale, yScale];
  }

  /** Places the rows in perspective, with the third axis upright and each spanning one cube. */
  placeSolid(axes: Axis[], box: Box, { x, y, layers }: Placement): void {
    const { azimuth, elevation } = this.angles;
    const [cosTurn, sinTurn] = [Math.cos(azimuth), Math.sin(azimuth)];
    const [cosLift, sinLift] = [Math.cos(elevation), Math.sin(elevation)];
    const size = 0.29 * this.view.k * Math.min(box.right - box.left, box.bottom - box.top);
    const [centerX, centerY] = this.view.apply([
      (box.left + box.right) / 2,
      (box.top + box.bottom) / 2,
    ]);
    const inCube = ({ values, low, high }: Axis, i: number): number =>
      (2 * (values[i] - low)) / (high - low) - 1;
    for (let i = 0; i < x.length; i++) {
      const a = inCube(axes[0], i);
      const b = inCube(axes[1], i);
      const c = inCube(axes[2], i);
      const away = a * sinTurn + b * cosTurn;
      const depth = away * cosLift - c * sinLift;
      const scale = (size * EYE_DISTANCE) / (EYE_DISTANCE + depth);
      x[i] = centerX + scale * (a * cosTurn - b * sinTurn);
      y[i] = centerY - scale * (away * sinLift + c * cosLift);
      layers[i] = 128 - 70 * depth;
    }
  }

  private follow(next: ZoomTransform, source: MouseEvent | TouchEvent | null): void {
    const factor = next.k / this.gesture.k;
    const [right, down] = [next.x - factor * this.gesture.x, next.y - factor * this.gesture.y];
    this.gesture = next;
    const isPinch = source !== null && 'touches' in source && source.touches.length > 1;
    if (factor === 1) this.drag(right, down, isPinch || source?.shiftKey === true);
    else this.move(factor, right, down);
  }

  private drag(right: number, down: number, mustPan: boolean): void {
    if (!this.isSolid || mustPan) return this.pan(right, down);
    this.angles = {
      azimuth: this.angles.azimuth + RADIANS_PER_PIXEL * right,
      elevation: Math.max(-1.5, Math.min(1.5, this.angles.elevation + RADIANS_PER_PIXEL * down)),
    };
    this.onMove();
  }

  /** Scales the picture about the canvas's corner, then shifts it. */
  private move(factor: number, right: number, down: number): void {
    const { k, x, y } = this.view;
    if (k * factor < ZOOM_RANGE[0] || k * factor > ZOOM_RANGE[1]) return;
    this.view = zoomIdentity.translate(factor * x + right, factor * y + down).scale(k * factor);
    this.onMove();
  }
}
