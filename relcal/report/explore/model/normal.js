// The standard normal distribution, accurate far into its tails.

const LOG_ROOT_2PI = 0.5 * Math.log(2 * Math.PI);
const TAIL_FROM = 3; // beyond this the series would cancel, and the continued fraction is quick
const FRACTION_TERMS = 60;

function logDensity(x) {
  return -0.5 * x * x - LOG_ROOT_2PI;
}

/** The logarithm of Phi(-x) for x >= TAIL_FROM, by Laplace's continued fraction. */
function logTail(x) {
  let fraction = x;
  for (let k = FRACTION_TERMS; k > 0; k--) fraction = x + k / fraction;
  return logDensity(x) - Math.log(fraction);
}

function Phi(x) {
  if (x <= -TAIL_FROM) return Math.exp(logTail(-x));
  if (x >= TAIL_FROM) return -Math.expm1(logTail(x));
  let sum = x;
  for (let term = x, k = 3; Math.abs(term) > 1e-17 * Math.abs(sum); k += 2) sum += term *= (x * x) / k;
  return 0.5 + sum * Math.exp(logDensity(x));
}

function logPhi(x) {
  if (x <= -TAIL_FROM) return logTail(-x);
  return x > 0 ? Math.log1p(-Phi(-x)) : Math.log(Phi(x));
}

/** Newton's method on log Phi, which is concave, so the steps rise to the root from the left. */
function inversePhi(p) {
  if (p > 0.5) return -inversePhi(1 - p);
  if (!(p > 0)) return p === 0 ? -Infinity : NaN;
  if (p === 0.5) return 0;
  let x = -Math.sqrt(-2 * Math.log(p));
  for (let step = Infinity, k = 0; Math.abs(step) > 1e-14 && k < 50; k++) {
    const here = logPhi(x);
    x += step = (Math.log(p) - here) * Math.exp(here - logDensity(x));
  }
  return x;
}
