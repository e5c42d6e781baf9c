// What each operation does, as in relcal/expression/operations.py. Truth is 1 or 0; undefined is NaN.

const ROUNDING = 1e-12;
const MOST_ROUNDING = 1e-6;

const comparison = (holds) => (a, b) => (Number.isNaN(a) || Number.isNaN(b) ? NaN : Number(holds(a, b)));
const where = (condition, a, b) => (Number.isNaN(condition) ? NaN : condition ? a : b);
const truth = (a) => Math.abs(Math.sign(a));
const forgivingCeil = (a) =>
  Math.ceil(a - Math.min(Math.max(ROUNDING * Math.abs(a), ROUNDING), MOST_ROUNDING)) + 0;

const OPERATIONS = {
  add: (a, b) => a + b,
  sub: (a, b) => a - b,
  mul: (a, b) => a * b,
  div: (a, b) => a / b,
  pow: (a, b) => (a === 1 ? 1 : a ** b),
  neg: (a) => -a,
  min: (a, b) => Math.min(a, b),
  max: (a, b) => Math.max(a, b),
  where,
  snap: (a, b) => (Math.abs(a - b) < ROUNDING * Math.abs(b) ? b : a),
  and: (a, b) => where(a, truth(b), 0),
  or: (a, b) => where(a, 1, truth(b)),
  sqrt: Math.sqrt,
  exp: Math.exp,
  log: Math.log,
  log10: Math.log10,
  sin: Math.sin,
  cos: Math.cos,
  tan: Math.tan,
  abs: Math.abs,
  sign: Math.sign,
  ceil: forgivingCeil,
  floor: (a) => 0 - forgivingCeil(-a),
  asin: Math.asin,
  acos: Math.acos,
  atan: Math.atan,
  tanh: Math.tanh,
  Phi,
  Phi_inv: inversePhi,
  lt: comparison((a, b) => a < b),
  le: comparison((a, b) => a <= b),
  gt: comparison((a, b) => a > b),
  ge: comparison((a, b) => a >= b),
  eq: comparison((a, b) => a === b),
  ne: comparison((a, b) => a !== b),
};
