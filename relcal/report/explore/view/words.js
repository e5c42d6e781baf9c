// Numbers, situations and findings in words.

const NO_NUMBER = "—";
const USUAL_MARGIN = 0.005; // between an index and a run's; only a wider one is shown

function decimals(value, places = 3) {
  if (Number.isNaN(value)) return NO_NUMBER;
  return Number.isFinite(value) ? value.toFixed(places) : value > 0 ? "∞" : "−∞";
}

/** At least five significant digits, and four decimals if there is room. */
function significant(value) {
  const size = Math.abs(value);
  if (!Number.isFinite(value) || size === 0) return decimals(value, 4);
  if (size < 1e-4 || size >= 1e12) return value.toExponential(4);
  return value.toFixed(Math.max(4 - Math.floor(Math.log10(size)), size < 1000 ? 4 : 0));
}

function short(value) {
  return String(Number(value.toPrecision(4)));
}

function percent(share) {
  if (!Number.isFinite(share)) return NO_NUMBER;
  const size = Math.abs(100 * share).toFixed(1);
  return `${Number(size) === 0 ? "" : share < 0 ? "−" : "+"}${size} %`;
}

function changeFrom(old, value) {
  return percent(value === old ? 0 : (value - old) / Math.abs(old));
}

/** An index, or what is sure about it, rounded outwards. */
function indexText([low, high], places = 3) {
  if (low === high) return decimals(low, places);
  const [from, to] = [Math.floor(low * 100) / 100, Math.ceil(high * 100) / 100];
  const sides = [Number.isFinite(low) && `≥ ${decimals(from, 2)}`, Number.isFinite(high) && `≤ ${decimals(to, 2)}`];
  return sides.filter(Boolean).join(", ") || NO_NUMBER;
}

/** How far a run may lie from an index as it is printed, rounded up; or "", within the usual margin. */
function marginText(scatter = 0) {
  const margin = Math.ceil(1000 * scatter + 0.5) / 1000;
  return margin > USUAL_MARGIN ? decimals(margin) : "";
}

function counted(count, noun) {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

function situationText(study, situation) {
  const parts = study.axes.map(({ symbol, labels, values }) =>
    labels ? labels[values[situation]] : `${symbol} = ${Number(values[situation].toPrecision(5))}`,
  );
  return parts.join(", ") || "the one situation";
}

function someSituations(study, count, example) {
  if (study.count === 1) return "the one situation";
  const lead = count === 1 ? ":" : ", such as";
  return `${count.toLocaleString("en")} of ${counted(study.count, "situation")}${lead} ${situationText(study, example)}`;
}

function failingText(study, { failing }) {
  const which = someSituations(study, failing.length, failing[0]);
  return `No ${study.zName} in its range passes the design rule in ${which}. This table has no indices.`;
}

/** A sentence for each side of the traced range on which some designs lie, and for unknown costs. */
function untracedTexts(study, { place, cost }) {
  const sides = [
    [BELOW, "Outside the traced range, below it: the design is too weak"],
    [ABOVE, "Outside the traced range, above it: the design is too strong"],
    [ROUGH, "Outside the traced range: β could not be traced closely at the design"],
  ];
  const texts = sides.flatMap(([side, lead]) => {
    const own = situationsWhere(study, (at) => place[at] === side);
    return own.length ? [`${lead} in ${someSituations(study, own.length, own[0])}.`] : [];
  });
  const unpriced = situationsWhere(study, (at) => study.weights[at] > 0 && Number.isNaN(cost[at]));
  if (study.costs && unpriced.length && !texts.length) {
    const which = someSituations(study, unpriced.length, unpriced[0]);
    texts.push(`The cost is outside the traced range, or undefined, in ${which}.`);
  }
  if (texts.length) texts.push("The page shows only what is sure. For the rest, copy the table and run the study.");
  return texts;
}

/** What a limit asks, and how it is broken if it is. */
function standingTexts(study, standing) {
  const { sort, holds, count, situation, by } = standing;
  const where = () => someSituations(study, count, situation);
  if (sort === "floor") {
    const level = study.floor.every((own) => own === study.floor[0]) ? ` of ${short(study.floor[0])}` : "";
    const amount = Number.isNaN(by) ? "" : `, where it is short by ${decimals(by, by < 0.001 ? 4 : 3)}`;
    return [`The floor${level} under β`, holds === false && `β is below it in ${where()}${amount}`];
  }
  if (sort === "change") {
    const asked = `The limit of ${short(100 * study.maxChange)} % on the change from today (max_change)`;
    return [asked, !holds && `it is passed in ${where()}, where ${study.zName} changes by ${percent(by)}`];
  }
  if (sort === "groups") {
    return [`The limit of ${counted(standing.most, "value")} for ${standing.symbol}`, !holds && `it has ${count}`];
  }
  return [`The constraint ${standing.text}`, !holds && `it is missed by ${short(by)}`];
}
