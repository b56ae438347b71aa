// Cells that hold a whole vector, as pandas, NumPy and PostgreSQL write them.

const BRACKETED = /^(?:\[([^[\]]*)\]|\{([^{}]*)\}|\(([^()]*,[^()]*)\))$/;
const ENTRY = /^(?:[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?|nan|null|none|[-+]?inf|\.\.\.)$/i;

/** The entries between the brackets, whatever they are. */
export function splitVector(cell: string): string[] | undefined {
  const match = BRACKETED.exec(cell);
  if (!match) return undefined;
  const inner = (match[1] ?? match[2] ?? match[3]).replace(/np\.\w+\(([^()]*)\)/g, '$1');
  return inner
    .trim()
    .replace(/\s+/g, ' ')
    .split(/ ?, ?| /);
}

/** Whether the cell is a list of numbers, or such a list as NumPy abridges it with "...". */
export function isVector(cell: string): boolean {
  return splitVector(cell)?.every((entry) => ENTRY.test(entry)) ?? false;
}
