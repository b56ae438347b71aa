// Paints dots straight into an image's pixels. A canvas path is too slow for 100,000 of them, and
// so is WebGL on a machine with no GPU.
import { isHollowCategory } from '../../src/experiments/palette.js';

export interface Dots {
  /** In CSS pixels. A dot at NaN is not drawn. */
  readonly x: Float32Array;
  readonly y: Float32Array;
  /** From 1 to 255. Higher layers are painted later. */
  readonly layers: Uint8Array;
  /** Each dot's place in `palette`. */
  readonly shades: Uint8Array;
  readonly palette: readonly string[];
  readonly isCategorical: boolean;
  /** If present, the dots at 0 are faded. */
  readonly highlighted?: Uint8Array;
}

/** The pixels of one dot: each as an offset within the image, and its opacity out of 256. */
interface Stamp {
  readonly offsets: Int32Array;
  readonly opacities: Int32Array;
}

const FADED_OPACITY = 0.14;
/** A smaller ring would look like a disc. In CSS pixels. */
const LEAST_RING_RADIUS = 2.5;

function createStamp(radius: number, hole: number, opacity: number, width: number): Stamp {
  const [offsets, opacities]: number[][] = [[], []];
  const reach = Math.ceil(radius);
  const within = (limit: number, distance: number): number =>
    Math.max(0, Math.min(1, limit + 0.5 - distance));
  for (let down = -reach; down <= reach; down++) {
    for (let across = -reach; across <= reach; across++) {
      const distance = Math.hypot(across, down);
      const cover = within(radius, distance) - (hole > 0 ? within(hole, distance) : 0);
      if (cover < 0.1) continue;
      offsets.push(down * width + across);
      opacities.push(256 * opacity * cover);
    }
  }
  return { offsets: Int32Array.from(offsets), opacities: Int32Array.from(opacities) };
}

/** The indices in order of layer, faded dots first: a counting sort. */
function paintingOrder({ layers, highlighted }: Dots): Uint32Array {
  const starts = new Uint32Array(257);
  const layerOf = (i: number): number => (highlighted?.[i] === 0 ? 0 : layers[i]);
  for (let i = 0; i < layers.length; i++) starts[layerOf(i) + 1]++;
  for (let layer = 1; layer < starts.length; layer++) starts[layer] += starts[layer - 1];
  const order = new Uint32Array(layers.length);
  for (let i = 0; i < layers.length; i++) order[starts[layerOf(i)]++] = i;
  return order;
}

/** Each CSS colour as one word of an image's pixels. */
function toPixels(colors: readonly string[]): Int32Array {
  const context = new OffscreenCanvas(colors.length, 1).getContext('2d', {
    willReadFrequently: true,
  })!;
  colors.forEach((color, i) => {
    context.fillStyle = color;
    context.fillRect(i, 0, 1, 1);
  });
  return new Int32Array(context.getImageData(0, 0, colors.length, 1).data.buffer);
}

export interface Brush {
  /** In CSS pixels. */
  readonly radius: number;
  readonly opacity: number;
  readonly pixelRatio: number;
  /** Dots outside these limits, in CSS pixels, are left out. */
  readonly box: { left: number; right: number; top: number; bottom: number };
}

/** Blends the dots over an opaque image. */
export function paintDots({ data, width, height }: ImageData, dots: Dots, brush: Brush): void {
  const { x, y, shades, highlighted } = dots;
  const { pixelRatio, opacity, box } = brush;
  const pixels = new Int32Array(data.buffer);
  const colors = toPixels(dots.palette);
  const radius = brush.radius * pixelRatio;
  const disc = createStamp(radius, 0, opacity, width);
  const ring = createStamp(1.1 * radius, 0.5 * radius, 1, width);
  const faded = createStamp(radius, 0, FADED_OPACITY * opacity, width);
  const hasRings = dots.isCategorical && brush.radius >= LEAST_RING_RADIUS;
  const stamps = dots.palette.map((_, shade) =>
    hasRings && isHollowCategory(shade) ? ring : disc,
  );
  const reach = Math.ceil(1.1 * radius) + 1;
  const [left, top] = [box.left, box.top].map((edge) => Math.max(reach, edge * pixelRatio));
  const right = Math.min(width - reach, box.right * pixelRatio);
  const bottom = Math.min(height - reach, box.bottom * pixelRatio);

  const order = paintingOrder(dots);
  for (let n = 0; n < order.length; n++) {
    const i = order[n];
    const across = x[i] * pixelRatio;
    const down = y[i] * pixelRatio;
    if (!(across >= left && across < right && down >= top && down < bottom)) continue;
    const center = (down | 0) * width + (across | 0);
    const { offsets, opacities } = highlighted?.[i] === 0 ? faded : stamps[shades[i]];
    // Red and blue lie 16 bits apart, so one product blends both.
    const redBlue = colors[shades[i]] & 0xff00ff;
    const green = colors[shades[i]] & 0xff00;
    for (let k = 0; k < offsets.length; k++) {
      const under = pixels[center + offsets[k]];
      const share = opacities[k];
      const outer = (Math.imul(redBlue, share) + Math.imul(under & 0xff00ff, 256 - share)) >>> 8;
      const inner = (green * share + (under & 0xff00) * (256 - share)) >>> 8;
      pixels[center + offsets[k]] = 0xff000000 | (outer & 0xff00ff) | (inner & 0xff00);
    }
  }
}
