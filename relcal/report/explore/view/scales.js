// What the figures share: scales, ticks, and the frame of a plot.

const PLOT_HEIGHT = 250;
const PLOT_MARGIN = { left: 44, right: 14, top: 10, bottom: 42 };
const TICK_SPACING = 62; // pixels

/** The finite values, with some room on both sides. */
function extentOf(values, room = 0.06) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  if (low > high) return [0, 1];
  const pad = high - low > 1e-9 * Math.abs(high) ? room * (high - low) : 0.05 * Math.abs(high) || 0.5;
  return [low - pad, high + pad];
}

/** Moves in whole halves of beta, so that the figures hold still while a factor is stepped. */
function betaExtent(values) {
  const [low, high] = extentOf(values, 0.02);
  const step = high - low < 0.6 ? 0.1 : high - low < 1.5 ? 0.25 : 0.5;
  return [Math.floor(low / step) * step, Math.ceil(high / step) * step];
}

/** An infinite value is drawn at the edge. */
function scaleOf([low, high], from, to) {
  return (value) => +(from + (to - from) * Math.max(0, Math.min(1, (value - low) / (high - low)))).toFixed(1);
}

function ticksOf([low, high], most) {
  const power = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = power * [1, 2, 5, 10].find((by) => (high - low) / (power * by) <= most + 1e-9);
  const first = Math.ceil(low / step - 1e-9);
  const length = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({ length }, (_, k) => Number(((first + k) * step).toPrecision(12)));
}

/** Clears a figure and draws its axes at its present width, so that the text keeps its size. */
function frame(figure, xExtent, yExtent, xTitle, yTitle) {
  const width = Math.max(figure.parentElement.clientWidth, 240);
  const { left, top } = PLOT_MARGIN;
  const [right, bottom] = [width - PLOT_MARGIN.right, PLOT_HEIGHT - PLOT_MARGIN.bottom];
  const [x, y] = [scaleOf(xExtent, left, right), scaleOf(yExtent, bottom, top)];
  const label = (text, attributes) => svg("text", { "text-anchor": "middle", ...attributes }, String(text));
  figure.setAttribute("viewBox", `0 0 ${width} ${PLOT_HEIGHT}`);
  figure.replaceChildren(
    ...ticksOf(yExtent, 6).flatMap((tick) => [
      svg("path", { class: "grid", d: `M${left} ${y(tick)}H${right}` }),
      label(tick, { x: left - 5, y: y(tick) + 4, "text-anchor": "end" }),
    ]),
    ...ticksOf(xExtent, Math.min(width / TICK_SPACING, 10)).map((tick) => label(tick, { x: x(tick), y: bottom + 16 })),
    svg("path", { class: "axis", d: `M${left} ${bottom}H${right}` }),
    label(xTitle, { x: (left + right) / 2, y: PLOT_HEIGHT - 6 }),
    label(yTitle, { transform: `translate(11 ${(top + bottom) / 2}) rotate(-90)` }),
  );
  return { x, y };
}
