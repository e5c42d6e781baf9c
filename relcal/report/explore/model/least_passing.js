// The least z at which several margins are all 0 or more. It takes the steps of
// relcal/calibration/formats/least_passing.py, which explains them and their constants.

const ROUNDS = 50;
const SAME_Z = 1e-12;
const [NEAREST, FARTHEST] = [1e-14, 1e18];
const GROWTH = 2 ** 0.25;
const LEAST_STEPS_IN_RANGE = 200;
const DECADES = Array.from({ length: 31 }, (_, k) => 10 ** (k - 12));
const [CELLS, WIDENING, MARCH_STEPS] = [16, 4, 400];
const HUGE = 1e100;

/** Each margin has the formulas `value` and `slope`, and `curvature` if its degree is 2 or less. */
function leastPassing(margins, situation, values, lower, limit) {
  let z = Math.max(lower, -HUGE);
  let settled = 0;
  for (let turn = 0; turn < ROUNDS * margins.length; turn++) {
    const margin = margins[turn % margins.length];
    for (const formula of [margin.value, margin.slope, margin.curvature]) formula?.in(situation, values);
    const solve = margin.curvature ? solveQuadratic : margin.stairs ? march : scan;
    const passing = solve(margin, z, limit);
    if (!(passing <= limit)) return NaN;
    settled = passing - z > SAME_Z * Math.abs(z) ? 1 : settled + 1;
    z = passing;
    if (settled === margins.length) return z;
  }
  return NaN;
}

function solveQuadratic({ value, slope, curvature }, start) {
  const [a, b, c] = [curvature.at(0) / 2, slope.at(0), value.at(0)];
  if ((a * start + b) * start + c >= 0) return start;
  const root = Math.sqrt(b * b - 4 * a * c);
  const rising = b > 0 ? (-2 * c) / (b + root) : (root - b) / (2 * a);
  const ahead = Number.isFinite(rising) && rising >= start - SAME_Z * Math.abs(start);
  return ahead ? Math.max(rising, start) : NaN;
}

/** Step up until the margin passes, looking into every hump on the way. */
function scan({ value, slope }, start, limit) {
  const passes = (z) => value.at(z) >= 0;
  const rises = (z) => slope.at(z) > 0;
  if (passes(start)) return start;
  const longest = (limit - start) / LEAST_STEPS_IN_RANGE;
  let left = surelyFailingUntil(value, start, limit);
  for (let wasRising = rises(left); ; ) {
    const offset = Math.max(left - start, NEAREST * Math.max(Math.abs(left), 1));
    const right = Math.min(left + Math.min(offset * (GROWTH - 1), longest), limit);
    if (passes(right)) return firstAt(passes, left, right);
    const rising = rises(right);
    if (wasRising && !rising) {
      const top = firstAt((z) => !rises(z), left, right);
      if (passes(top)) return firstAt(passes, left, top);
    }
    if (!(right > left && right < Math.min(limit, FARTHEST))) return NaN;
    [left, wasRising] = [right, rising];
  }
}

/** Pass over the cells ahead that surely fail. Divide the first that may not, or else widen them. */
function march(margin, start, limit) {
  const value = margin.value;
  if (value.at(start) >= 0) return start;
  let failing = surelyFailingUntil(value, start, limit);
  let width = Math.max(Math.abs(failing), 1) / CELLS;
  for (let step = 0; step < MARCH_STEPS; step++) {
    const first = failing;
    const shortest = width <= NEAREST * Math.max(Math.abs(first), 1);
    let passed = 0;
    for (; passed < CELLS; passed++) {
      const edge = Math.min(first + width * (passed + 1), limit);
      const passes = value.at(edge) >= 0;
      if (passes && shortest) return edge;
      if (passes || (!shortest && value.greatestBetween(failing, edge) >= 0)) break;
      failing = edge;
    }
    if (failing >= Math.min(limit, FARTHEST)) return NaN;
    width *= passed === CELLS ? WIDENING : 1 / CELLS;
  }
  return scan(margin, failing, limit);
}

function surelyFailingUntil(value, start, limit) {
  let until = start;
  for (const offset of DECADES) {
    const end = Math.min(start + offset, limit);
    if (!(value.greatestBetween(until, end) < 0)) break;
    until = end;
  }
  return until;
}

/** By bisection, the first place at which a test holds that fails at `left` and holds at `right`. */
function firstAt(holds, left, right) {
  for (let middle = (left + right) / 2; middle > left && middle < right; middle = (left + right) / 2) {
    if (holds(middle)) right = middle;
    else left = middle;
  }
  return right;
}
