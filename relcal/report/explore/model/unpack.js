// Reads the arrays of relcal/study/explorer/packing.py.

const ARRAY_KINDS = { f8: Float64Array, f4: Float32Array, u1: Uint8Array, u2: Uint16Array };

/** `count` is the length, which an array of one repeated number does not state. */
function unpack(packed, count) {
  if (packed === null || packed === undefined) return null;
  if (typeof packed !== "object") return new Float64Array(count).fill(Number(packed));
  if (packed.codes) {
    const values = unpack(packed.values);
    return unpack(packed.codes).map((code) => values[code]);
  }
  const text = atob(packed.bytes);
  const bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  return new Float64Array(new ARRAY_KINDS[packed.kind](bytes.buffer));
}
