// What a chart shows, apart from how it is drawn.

export type Point = readonly [x: number, y: number];

export interface Series {
  readonly label: string;
  readonly color: string;
  readonly points: readonly Point[];
  /** A dash pattern ('' is solid) joins the points. Without one they are dots. */
  readonly dash?: string;
  /** For a line: its thickness. Default 2. */
  readonly width?: number;
  /** For dots: a colour for each, in place of `color`. */
  readonly colors?: readonly string[];
  readonly isHollow?: boolean;
}

export interface Shading {
  readonly label: string;
  readonly color: string;
  readonly stretches: readonly (readonly [from: number, to: number])[];
}

export interface Chart {
  readonly title: string;
  readonly xLabel: string;
  readonly yLabel: string;
  readonly legendTitle?: string;
  /** Those with a label are in the legend. */
  readonly series: readonly Series[];
  /** Stretches of the x axis that are shaded behind the series. */
  readonly shadings?: readonly Shading[];
  /** Every x is then a wall time in milliseconds. */
  readonly isDated?: boolean;
  /** Ends that the x axis must reach. */
  readonly across?: readonly [number, number];
  /** Default 440. */
  readonly height?: number;
  /** Every y is then above 0. */
  readonly isLogarithmic?: boolean;
  /** Straight lines with a name at their end, in place of the frame and its ticks. */
  readonly arrows?: readonly { label: string; from: Point; to: Point }[];
}
