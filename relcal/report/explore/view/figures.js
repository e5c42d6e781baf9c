// The figures. Each `series` has a `name`, which is its class in the style sheet, and `beta` in limits.

const MOST_PLACES = 80; // along an axis; one with more values is cut into so many stretches
const MOST_DOTS = 3000;
const MOST_CHANGES = 6; // in the number of situations from place to place; with more, a band would zigzag
const DOT_SHIFTS = { today: -3, calibrated: 3, yours: 0 }; // pixels, so that no series hides another
const SPREAD_STEPS = 200;
const MOST_TARGETS = 4; // more than these are no longer lines that a reader can tell apart
const SAME_TARGET = 0.05; // as in relcal/report/situation_view.py

/** The few different targets of some situations; none if there are many, or the measure has none. */
function targetsOf(study, chosen = () => true) {
  if (study.measure === "cost") return [];
  const targets = new Set();
  study.target.forEach((target, row) => {
    if (targets.size <= MOST_TARGETS && chosen(Math.floor(row / study.cases.length))) targets.add(target);
  });
  return targets.size > MOST_TARGETS ? [] : [...targets];
}

/** For each code, whether its situations differ in their target, so that their mean beta says nothing. */
function mixedTargets(study, count, codes) {
  if (study.measure === "cost") return Array(count).fill(false);
  const ofFirstCase = study.target.filter((_, row) => row % study.cases.length === 0);
  const ranges = rangesOf(study, { low: ofFirstCase, high: ofFirstCase }, count, codes);
  return ranges.map(({ least, greatest }) => greatest[0] - least[0] > SAME_TARGET);
}

function withoutMixedMeans(ranges, mixed) {
  return ranges.map((range, at) => (mixed[at] && range.count > 1 ? { ...range, mean: [NaN, NaN] } : range));
}

function exactBeta({ low, high }, situation) {
  return low[situation] === high[situation] ? low[situation] : NaN;
}

/** The least and the greatest of the finite, exact indices of all series. */
function outermost(series, chosen = () => true) {
  let [least, greatest] = [Infinity, -Infinity];
  for (const { beta } of series) {
    for (let situation = 0; situation < beta.low.length; situation++) {
      const value = exactBeta(beta, situation);
      if (!Number.isFinite(value) || !chosen(situation)) continue;
      least = Math.min(least, value);
      greatest = Math.max(greatest, value);
    }
  }
  return [least, greatest];
}

/** The places along an axis, each chosen situation's among them, and their targets. */
function placesAlong(study, axis, chosen) {
  const own = situationsWhere(study, (at) => chosen(at) && Number.isFinite(axis.values[at]));
  let places = [...new Set(own.map((at) => axis.values[at]))].sort((a, b) => a - b);
  const scattered = places.length > own.length / 2 && places.length > 12;
  const codes = new Int32Array(study.count).fill(-1);
  if (places.length > MOST_PLACES) {
    const [first, width] = [places[0], (places.at(-1) - places[0]) / (MOST_PLACES - 1)];
    for (const at of own) codes[at] = Math.round((axis.values[at] - first) / width);
    places = Array.from({ length: MOST_PLACES }, (_, k) => first + k * width);
  } else {
    const codeOf = new Map(places.map((place, code) => [place, code]));
    for (const at of own) codes[at] = codeOf.get(axis.values[at]);
  }
  const counts = places.map(() => 0);
  for (const at of own) counts[codes[at]]++;
  const uneven = counts.filter((count, at) => at && count !== counts[at - 1]).length > MOST_CHANGES;
  const dotted = (scattered || uneven || places.length < 2) && own.length <= MOST_DOTS;
  const mixed = mixedTargets(study, places.length, codes);
  return { axis, chosen, own, places, codes, dotted, mixed, targets: targetsOf(study, chosen) };
}

/** Runs of neighbouring points, broken wherever a value is not known. */
function runsOf(points) {
  const runs = [[]];
  for (const point of points) {
    if (point.some(Number.isNaN)) runs.push([]);
    else runs.at(-1).push(point);
  }
  return runs.filter((run) => run.length);
}

/** Beta along a numeric axis: a band from least to greatest and the weighted mean, or a dot for each. */
function drawAlong(figure, study, series, { axis, chosen, own, places, codes, dotted, mixed, targets }) {
  const extents = [extentOf(places, 0.02), betaExtent([...outermost(series, chosen), ...targets])];
  const { x, y } = frame(figure, ...extents, axis.title, "β");
  const line = (run, value) => run.map((point) => `${x(point[0])} ${y(point[value])}`).join("L");
  const exact = ([low, high]) => (low === high ? low : NaN);
  for (const { name, beta } of series) {
    if (dotted) {
      const known = own.filter((at) => !Number.isNaN(exactBeta(beta, at)));
      const d = known.map((at) => `M${x(axis.values[at]) + DOT_SHIFTS[name]} ${y(beta.low[at])}h0`).join("");
      figure.append(svg("path", { class: `${name} dots`, "stroke-width": own.length > 100 ? 3 : 6, d }));
      continue;
    }
    const ranges = withoutMixedMeans(rangesOf(study, beta, places.length, codes), mixed);
    const groups = ranges.map((group, at) => ({ ...group, x: places[at] }));
    const bands = runsOf(groups.filter((g) => g.count).map((g) => [g.x, exact(g.least), exact(g.greatest)]));
    const means = runsOf(groups.filter((g) => g.weight).map((g) => [g.x, exact(g.mean)]));
    const outline = (run) => `M${line(run, 1)}L${line([...run].reverse(), 2)}Z`;
    figure.append(
      svg("path", { class: `${name} band`, d: bands.map(outline).join("") }),
      svg("path", { class: `${name} mean`, d: means.map((run) => `M${line(run, 1)}h0`).join("") }),
    );
  }
  const across = (target) => `M${x(-Infinity)} ${y(target)}H${x(Infinity)}`;
  figure.append(svg("path", { class: "target", d: targets.map(across).join("") }));
}

/** The share of the weight whose beta lies below each value. It is drawn as far as that is sure. */
function drawSpread(figure, study, series, extent, targets) {
  const { x, y } = frame(figure, extent, [0, 100], "β", "% of the weight below");
  const total = weightedSum(study, () => 1);
  const width = (extent[1] - extent[0]) / SPREAD_STEPS;
  const sharesBelow = (values) => {
    const weights = new Float64Array(SPREAD_STEPS + 2);
    values.forEach((beta, at) => {
      weights[Math.max(0, Math.min(SPREAD_STEPS + 1, Math.ceil((beta - extent[0]) / width)))] += study.weights[at];
    });
    let sum = 0;
    return Array.from(weights.slice(0, -1), (weight) => (100 * (sum += weight)) / total);
  };
  for (const { name, beta } of series) {
    const most = sharesBelow(beta.low);
    const least = beta.high === beta.low ? most : sharesBelow(beta.high);
    const points = most.map((share, k) => [extent[0] + k * width, share - least[k] < 1e-6 ? share : NaN]);
    const d = runsOf(points).map((run) => `M${run.map(([at, share]) => `${x(at)} ${y(share)}`).join("L")}`);
    figure.append(svg("path", { class: `${name} mean`, d: d.join("") }));
  }
  figure.append(svg("path", { class: "target", d: targets.map((own) => `M${x(own)} ${y(0)}V${y(100)}`).join("") }));
}

/** For a row of the table of groups: a bar from least to greatest for each series, with a tick at its mean. */
function rangeStrip(ranges, extent, targets) {
  const x = scaleOf(extent, 1, 99);
  const bars = ranges.flatMap(({ name, least, greatest, mean }, at) => {
    if (least[0] !== least[1] || greatest[0] !== greatest[1]) return [];
    const level = 20 - 7 * at - (3 - ranges.length) * 3.5;
    const tick = mean[0] === mean[1] ? `M${x(mean[0])} ${level - 3.5}v7` : "";
    return [
      svg("path", { class: `${name} bar`, d: `M${x(least[0])} ${level}H${x(greatest[0])}` }),
      svg("path", { class: `${name} tick`, d: tick }),
    ];
  });
  const lines = svg("path", { class: "target", d: targets.map((target) => `M${x(target)} 0v26`).join("") });
  return svg("svg", { viewBox: "0 0 100 26", preserveAspectRatio: "none", "aria-hidden": true }, bars, lines);
}
