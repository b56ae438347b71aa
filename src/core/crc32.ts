let table: Int32Array | undefined;

/** The CRC-32 of `bytes`, or of them after those that gave `earlier`. Sarwate's table method. */
export function crc32(bytes: Uint8Array, earlier = 0): number {
  const steps = (table ??= new Int32Array(256).map((_, word) => {
    for (let bit = 0; bit < 8; bit++) word = (word >>> 1) ^ (word & 1 ? 0xedb88320 : 0);
    return word;
  }));
  let crc = ~earlier;
  for (let i = 0; i < bytes.length; i++) crc = steps[(crc ^ bytes[i]) & 0xff] ^ (crc >>> 8);
  return ~crc >>> 0;
}
