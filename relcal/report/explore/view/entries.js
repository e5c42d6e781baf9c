// Reading, showing and stepping the value of a factor.

const A_NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
const USUAL_STEP = 0.01;
const SHOWN_ALIKE = 2e-4; // of z: factors are shown with enough digits to give the designs that closely

/** `{ value }`, with a `note` if the study would not choose it; or `{ fault }`. */
function readEntry(text, factor) {
  // Only the wide digits of East Asian keyboards: to normalise all would make 1.52 of 1.5².
  const narrow = text.replace(/[\uff01-\uff5e]/g, (wide) => wide.normalize("NFKC"));
  const plain = narrow.trim().replace("−", "-").replace(",", ".");
  if (!plain) return { fault: "Type a number, such as 0.95." };
  const value = Number(plain);
  if (!A_NUMBER.test(plain) || !Number.isFinite(value)) return { fault: "This is not a number. Write it like 0.95." };
  if (value < 0 && !factor.signed) return { fault: "This factor cannot be negative." };
  return { value, note: noteOn(value, factor) };
}

function noteOn(value, { free, min, max, grid }) {
  if (free && value < min) return `Below the study's min of ${short(min)}.`;
  if (free && value > max) return `Above the study's max of ${short(max)}.`;
  return grid && !isWhole(value / grid) ? `Not a whole step of ${short(grid)}.` : "";
}

function isWhole(steps) {
  return Math.abs(steps - Math.round(steps)) < 1e-7;
}

/** With so many digits, or else all that it has; and at least two decimals. */
function entryText(value, digits = 0) {
  const leadingZero = Math.abs(value) < 1 ? 1 : 0;
  const rounded = digits ? Number(value.toPrecision(digits - leadingZero)) : value;
  return Number(rounded.toFixed(2)) === rounded ? rounded.toFixed(2) : String(rounded);
}

/** Terms that cancel need more digits than plain factors, and so does a design at the edge of a step. */
function textsOf(study, table) {
  const texts = (digits) => table.values.map((value) => entryText(value, digits));
  const serves = (digits) =>
    study.design(texts(digits).map(Number)).every((z, at) => alike(z, table.z[at], SHOWN_ALIKE));
  return texts([5, 6, 7, 10].find(serves));
}

/** The grid's step; or else a hundredth, but less for a small coefficient and more for a large one. */
function stepOf(factor, calibrated) {
  const size = Math.abs(calibrated);
  const usual = size === 0 || (size >= 0.1 && size < 10);
  return factor.grid ?? (usual ? USUAL_STEP : 10 ** (Math.floor(Math.log10(size)) - (size < 1 ? 1 : 2)));
}

/** The whole step that lies `count` steps up or down. */
function stepped(value, step, count, factor) {
  const steps = value / step;
  const from = isWhole(steps) ? Math.round(steps) : count > 0 ? Math.floor(steps) : Math.ceil(steps);
  const moved = Number(((from + count) * step).toPrecision(12));
  return factor.signed ? moved : Math.max(moved, 0);
}
