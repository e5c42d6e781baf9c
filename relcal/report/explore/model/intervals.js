// Sure limits [least, greatest] of an operation whose arguments lie in intervals. NaN: it may be undefined.

const UNKNOWN = [NaN, NaN];
const EITHER = [0, 1];

const hull = (...values) => [Math.min(...values), Math.max(...values)];
const holdsZero = (a) => a[0] <= 0 && a[1] >= 0;
const isUnknown = (a) => Number.isNaN(a[0]) || Number.isNaN(a[1]);

function atCorners(name, a, b) {
  const operation = OPERATIONS[name];
  return hull(operation(a[0], b[0]), operation(a[0], b[1]), operation(a[1], b[0]), operation(a[1], b[1]));
}

function limitsOfWhere(condition, a, b) {
  if (isUnknown(condition)) return UNKNOWN;
  if (!holdsZero(condition)) return a;
  return condition[0] === condition[1] ? b : hull(...a, ...b);
}

function limitsOfPower(a, b) {
  if (a[0] >= 0) return atCorners("pow", a, b);
  if (b[0] !== b[1] || !Number.isInteger(b[0])) return UNKNOWN;
  if (!holdsZero(a)) return atCorners("pow", a, b);
  return b[0] > 0 ? hull(0, ...atCorners("pow", a, b)) : UNKNOWN;
}

function limitsOfEquality(a, b, ifApart) {
  if (isUnknown(a) || isUnknown(b)) return UNKNOWN;
  return a[1] < b[0] || b[1] < a[0] ? [ifApart, ifApart] : EITHER;
}

const limitsOfTruth = (a) => limitsOfWhere(a, [1, 1], [0, 0]);

/** A wave moves by no more than its argument does. */
function limitsOfWave(wave, a) {
  const middle = wave((a[0] + a[1]) / 2);
  const reach = (a[1] - a[0]) / 2;
  return [Math.max(middle - reach, -1), Math.min(middle + reach, 1)];
}

/** Every other operation is monotonic in each argument, so its limits lie at the corners. */
const SPECIAL_LIMITS = {
  div: (a, b) => (holdsZero(b) ? UNKNOWN : atCorners("div", a, b)),
  pow: limitsOfPower,
  where: limitsOfWhere,
  snap: (a) => [a[0] - 2 * ROUNDING * Math.abs(a[0]), a[1] + 2 * ROUNDING * Math.abs(a[1])],
  and: (a, b) => limitsOfWhere(a, limitsOfTruth(b), [0, 0]),
  or: (a, b) => limitsOfWhere(a, [1, 1], limitsOfTruth(b)),
  eq: (a, b) => limitsOfEquality(a, b, 0),
  ne: (a, b) => limitsOfEquality(a, b, 1),
  abs: (a) => (holdsZero(a) ? [0, Math.max(-a[0], a[1])] : hull(Math.abs(a[0]), Math.abs(a[1]))),
  sin: (a) => limitsOfWave(Math.sin, a),
  cos: (a) => limitsOfWave(Math.cos, a),
  tan: (a) => (a[1] - a[0] < Math.PI && Math.tan(a[0]) <= Math.tan(a[1]) ? a.map(Math.tan) : UNKNOWN),
};

function limitsOf(name, a, b, c) {
  const operation = OPERATIONS[name];
  if (a[0] === a[1] && (!b || b[0] === b[1]) && (!c || c[0] === c[1])) {
    const value = operation(a[0], b?.[0], c?.[0]);
    return [value, value];
  }
  if (name in SPECIAL_LIMITS) return SPECIAL_LIMITS[name](a, b, c);
  return b ? atCorners(name, a, b) : hull(operation(a[0]), operation(a[1]));
}
