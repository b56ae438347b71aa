import { drawAxes, drawLabel } from '../shared/axes.js';
import { clearCanvas, drawOnFrame, type Surface, themeColor } from '../shared/dom.js';
import { type Axis, type Box, Camera, type Placement } from './camera.js';
import type { Coloring } from './coloring.js';
import { paintDots } from './raster.js';

const MARGIN = { left: 58, right: 10, top: 8, bottom: 40 };
/** How far from a dot the pointer may be, in pixels. */
const REACH = { mouse: 12, touch: 24 };

/** A ring round one row, with a text beside it. */
export interface Mark {
  readonly row: number;
  readonly text: string;
  /** The name of a theme colour. */
  readonly color: string;
  readonly radius: number;
}

export interface Scene {
  /** Two for a flat picture, three for a solid one. */
  readonly axes: Axis[];
  readonly coloring: Coloring;
  readonly highlighted?: Uint8Array;
  /** Where texts would overlap, the earlier mark keeps its own. */
  readonly marks: Mark[];
}

interface Listeners {
  onHover(row: number | undefined): void;
  onPick(row: number | undefined): void;
}

function createPlacement(count: number): Placement {
  return { x: new Float32Array(count), y: new Float32Array(count), layers: new Uint8Array(count) };
}

/** A scatter plot of any number of rows, in two or three dimensions. */
export class Scatter {
  readonly camera: Camera;
  private scene?: Scene;
  private placement = createPlacement(0);
  private box: Box = MARGIN;
  private readonly redraw: () => void;

  constructor(
    private readonly canvas: HTMLCanvasElement,
    listeners: Listeners,
  ) {
    this.redraw = drawOnFrame(canvas, () => this.draw());
    this.camera = new Camera(canvas, () => {
      listeners.onHover(undefined);
      this.redraw();
    });
    canvas.onpointermove = (event) => {
      if (event.pointerType !== 'touch' && event.buttons === 0)
        listeners.onHover(this.rowAt(event));
    };
    canvas.onpointerleave = ({ pointerType }) =>
      pointerType !== 'touch' && listeners.onHover(undefined);
    canvas.onclick = (event) => listeners.onPick(this.rowAt(event));
  }

  show(scene?: Scene): void {
    this.scene = scene;
    this.camera.isSolid = scene?.axes.length === 3;
    this.redraw();
  }

  /** Where a row was last drawn, in the canvas's CSS pixels. Absent if it is out of view. */
  positionOf(row: number): [number, number] | undefined {
    const [x, y] = [this.placement.x[row], this.placement.y[row]];
    const { left, right, top, bottom } = this.box;
    return x >= left && x <= right && y >= top && y <= bottom ? [x, y] : undefined;
  }

  /** Pans to a row that is out of view. */
  reveal(row: number): void {
    const [x, y] = [this.placement.x[row], this.placement.y[row]];
    if (this.positionOf(row) || !Number.isFinite(x)) return;
    this.camera.pan(this.canvas.clientWidth / 2 - x, this.canvas.clientHeight / 2 - y);
  }

  /** The nearest row in reach. During a search, a match wins over a nearer faded row. */
  private rowAt({ offsetX, offsetY, pointerType }: PointerEvent): number | undefined {
    const { x, y } = this.placement;
    const highlighted = this.scene?.highlighted;
    const limit = (pointerType === 'touch' ? REACH.touch : REACH.mouse) ** 2;
    let [found, least]: [number | undefined, number] = [undefined, Infinity];
    for (let i = 0; i < x.length; i++) {
      const distance = (x[i] - offsetX) ** 2 + (y[i] - offsetY) ** 2;
      if (!(distance <= limit) || !this.positionOf(i)) continue;
      const cost = highlighted?.[i] === 0 ? distance + limit : distance;
      if (cost < least) [found, least] = [i, cost];
    }
    return found;
  }

  private draw(): void {
    const { scene, canvas, camera } = this;
    const surface = clearCanvas(canvas, { willReadFrequently: true });
    const { context, width, height } = surface;
    const count = scene?.axes[0].values.length ?? 0;
    if (this.placement.x.length !== count) this.placement = createPlacement(count);
    if (!scene || height === 0) return;
    context.fillStyle = themeColor('panel');
    context.fillRect(0, 0, width, height);

    const { left, right, top, bottom } = camera.isSolid
      ? { left: 0, right: 0, top: 0, bottom: 0 }
      : MARGIN;
    const box = (this.box = { left, top, right: width - right, bottom: height - bottom });
    const names = scene.axes.map(({ name }) => name);
    let nameCube = (): void => undefined;
    if (camera.isSolid) {
      nameCube = this.drawCube(surface, names);
      camera.placeSolid(scene.axes, box, this.placement);
    } else drawAxes(surface, ...camera.placeFlat(scene.axes, box, this.placement), names);

    // Dots shrink as they crowd, and grow again as the view closes in.
    const room = Math.sqrt((width * height) / count) * Math.sqrt(camera.magnification);
    const radius = Math.max(1, Math.min(4, 0.7 * Math.sqrt(room)));
    const image = context.getImageData(0, 0, canvas.width, canvas.height);
    paintDots(
      image,
      { ...this.placement, ...scene.coloring, highlighted: scene.highlighted },
      { radius, opacity: radius < 2 ? 0.55 : 0.85, pixelRatio: canvas.width / width, box },
    );
    context.putImageData(image, 0, 0);
    nameCube();
    this.drawMarks(surface, scene.marks);
  }

  /** Draws the edges of the cube that holds the rows. Returns what names them, over the dots. */
  private drawCube(surface: Surface, names: string[]): () => void {
    const { context } = surface;
    // Bit j of a corner's number is its end of axis j.
    const corners = createPlacement(8);
    const axes = names.map((name, j) => {
      const values = Float32Array.from({ length: 8 }, (_, corner) => (corner >> j) & 1);
      return { name, values, low: 0, high: 1 };
    });
    this.camera.placeSolid(axes, this.box, corners);
    const { x, y } = corners;
    const edgesAlong = (j: number): number[][] =>
      [0, 1, 2, 3, 4, 5, 6, 7]
        .filter((from) => !((from >> j) & 1))
        .map((from) => [from, from + 2 ** j]);
    context.strokeStyle = themeColor('line');
    for (const [from, to] of [0, 1, 2].flatMap(edgesAlong)) {
      context.stroke(new Path2D(`M${x[from]} ${y[from]}L${x[to]} ${y[to]}`));
    }
    return () => {
      context.fillStyle = themeColor('muted');
      context.textAlign = 'center';
      names.forEach((name, j) => {
        const middles = edgesAlong(j).map(([from, to]) => [
          (x[from] + x[to]) / 2,
          (y[from] + y[to]) / 2,
        ]);
        // The lowest edge of a level axis, and the leftmost of the upright one.
        const [[across, down]] = middles.sort((a, b) => (j === 2 ? a[0] - b[0] : b[1] - a[1]));
        drawLabel(context, name, across, down + 12);
      });
    };
  }

  private drawMarks(surface: Surface, marks: Mark[]): void {
    const { context, width } = surface;
    const taken: { from: number; to: number; y: number }[] = [];
    context.textAlign = 'left';
    context.lineWidth = 1.5;
    for (const { row, text, color, radius } of marks) {
      const position = this.positionOf(row);
      if (!position) continue;
      const [x, y] = position;
      context.strokeStyle = context.fillStyle = themeColor(color);
      context.beginPath();
      context.arc(x, y, radius, 0, 2 * Math.PI);
      context.stroke();
      const length = context.measureText(text).width;
      const isFree = (from: number): boolean =>
        from + length < width &&
        taken.every(
          (other) => Math.abs(other.y - y) > 12 || from > other.to || from + length < other.from,
        );
      const from = [x + radius + 3, x - radius - 3 - length].find(isFree);
      if (from === undefined || !text) continue;
      taken.push({ from, to: from + length, y });
      drawLabel(context, text, from, y);
    }
  }
}
