// The rows in three dimensions, under an orbit camera.
import { mat4, vec3 } from 'gl-matrix';
import { drawLabel } from '../../shared/axes.js';
import { byId, clearCanvas, formatNumber, type Surface, themeColor } from '../../shared/dom.js';
import { RAMP_GRADIENT, SHADES } from '../../shared/legend.js';
import type { Opening, Step } from '../protocol.js';

const MAX_DOTS = 2500;
const DISTANCE = 6;
const RADIANS_PER_PIXEL = 0.01;
const KEY_TURNS: Record<string, [number, number] | undefined> = {
  ArrowLeft: [-12, 0],
  ArrowRight: [12, 0],
  ArrowUp: [0, -12],
  ArrowDown: [0, 12],
};

export class SpaceView {
  private readonly canvas = byId<HTMLCanvasElement>('space');
  private opening?: Opening;
  private steps: readonly Step[] = [];
  private azimuth = 0.6;
  private elevation = 0.3;
  /** Until the visitor takes over, the view turns as rows come. */
  private spins = !matchMedia('(prefers-reduced-motion: reduce)').matches;

  constructor() {
    const { canvas } = this;
    byId('ramp').style.background = RAMP_GRADIENT;
    canvas.onpointerdown = ({ pointerId }) => canvas.setPointerCapture(pointerId);
    canvas.onpointermove = ({ pointerId, movementX, movementY }) => {
      if (canvas.hasPointerCapture(pointerId)) this.turn(movementX, movementY);
    };
    canvas.onkeydown = (event) => {
      const turn = KEY_TURNS[event.key];
      if (!turn) return;
      event.preventDefault();
      this.turn(...turn);
    };
  }

  show(opening: Opening | undefined, steps: readonly Step[]): void {
    [this.opening, this.steps] = [opening, steps];
    const along =
      opening?.axes[0] === 'x'
        ? 'in their first three columns'
        : 'along their top linear components';
    const caption =
      opening?.axes.length === 3
        ? `The rows ${along}. Drag, or use the arrow keys, to orbit.`
        : 'The rows as they are.';
    byId('space-caption').textContent = `${caption} The newest is ringed.`;
    this.draw();
  }

  private get spin(): number {
    return this.spins ? (1.5 * this.steps.length) / (this.opening?.labels.length ?? 1) : 0;
  }

  private turn(right: number, down: number): void {
    this.azimuth += this.spin - RADIANS_PER_PIXEL * right;
    this.elevation = Math.max(-1.5, Math.min(1.5, this.elevation + RADIANS_PER_PIXEL * down));
    this.spins = false;
    this.draw();
  }

  /** From data within the unit cube to canvas pixels and depth. */
  private camera({ width, height }: Surface, isFlat: boolean): mat4 {
    const [azimuth, lift] = [this.azimuth + this.spin, this.elevation];
    const around = vec3.fromValues(
      Math.cos(azimuth) * Math.cos(lift),
      Math.sin(azimuth) * Math.cos(lift),
      Math.sin(lift),
    );
    const eye = vec3.scale(vec3.create(), isFlat ? [0, 0, 1] : around, DISTANCE);
    const view = mat4.lookAt(mat4.create(), eye, [0, 0, 0], isFlat ? [0, 1, 0] : [0, 0, 1]);
    const lens = mat4.perspective(mat4.create(), isFlat ? 0.43 : 0.48, width / height, 1, 20);
    const screen = mat4.fromTranslation(mat4.create(), [width / 2, height / 2, 0]);
    mat4.scale(screen, screen, [width / 2, -height / 2, 1]);
    return mat4.multiply(screen, screen, mat4.multiply(lens, lens, view));
  }

  private draw(): void {
    const { opening, steps } = this;
    const surface = clearCanvas(this.canvas);
    const { context } = surface;
    if (!opening) return;
    const camera = this.camera(surface, opening.axes.length < 3);
    const place = (point: ArrayLike<number>): vec3 =>
      vec3.transformMat4(vec3.create(), [point[0], point[1], point[2]], camera);

    context.strokeStyle = themeColor('line');
    const axisEnds = opening.axes.map((_, axis) => {
      const [from, to] = [-1.15, 1.15].map((length) => place([0, 0, 0].with(axis, length)));
      context.stroke(new Path2D(`M${from[0]} ${from[1]}L${to[0]} ${to[1]}`));
      return to;
    });

    const first = Math.max(0, steps.length - MAX_DOTS);
    const dots = steps
      .slice(first)
      .map(({ error }, i) => ({ error, at: place(opening.points.subarray(3 * (first + i))) }));
    const newest = dots.at(-1);
    // A few early rows have far larger errors, and would leave the rest all one colour.
    const top =
      Float64Array.from(dots, ({ error }) => error).sort()[Math.floor(0.97 * dots.length)] || 1;
    byId('ramp-top').textContent = `${formatNumber(top, 2)} or more`;
    context.strokeStyle = themeColor('muted');
    context.lineWidth = 0.4;
    for (const { error, at } of dots.sort((a, b) => b.at[2] - a.at[2])) {
      context.fillStyle = SHADES[Math.round(32 * Math.min(1, error / top))];
      context.beginPath();
      context.arc(at[0], at[1], dots.length > 700 ? 2.4 : 3.2, 0, 2 * Math.PI);
      context.fill();
      context.stroke();
    }
    context.fillStyle = themeColor('muted');
    axisEnds.forEach(([x, y], axis) => drawLabel(context, opening.axes[axis], x + 4, y - 4));
    if (!newest) return;
    [context.strokeStyle, context.lineWidth] = [themeColor('text'), 1.5];
    context.beginPath();
    context.arc(newest.at[0], newest.at[1], 7, 0, 2 * Math.PI);
    context.stroke();
  }
}
