// Fills the tiles and tables. `delivery` is null while the table has a fault, and then no number is shown.

const MOST_LABELS = 40; // of one axis; of more, those with the least beta in the stored table
const LEAST_SAFE = 3;
const INDEX_TILES = { beta_min: "least", beta_max: "greatest", beta_mean: "mean" };

/** The situations with the least values (`sign` 1) or the greatest (-1), as far as no untraced one could be. */
function sureFirst(lowest, sign, count) {
  const edge = sign > 0 ? lowest.low : lowest.high;
  const ranked = [];
  while (ranked.length < Math.min(count, edge.length)) {
    let next = -1;
    for (let at = 0; at < edge.length; at++) {
      if ((next < 0 || sign * edge[at] < sign * edge[next]) && !ranked.includes(at)) next = at;
    }
    if (Number.isNaN(lowest.at(next))) break;
    ranked.push(next);
  }
  return ranked;
}

class Panels {
  /** `stored` has the result's own figures for today's code, whose rule and model the page does not know. */
  constructor(study, calibrated, stored) {
    this.study = study;
    this.calibrated = calibrated;
    this.calibratedSummary = summaryOf(study, calibrated);
    this.stored = stored;
    const today = study.tables.today;
    this.today = today && { name: "today", beta: { low: today.beta, high: today.beta } };
    this.groups = study.axes.filter((axis) => axis.labels).map((axis) => this.shownLabels(axis));
    this.numeric = study.axes.filter((axis) => !axis.labels);
    this.subsets = this.groups.flatMap(({ axis, codes }) => codes.map((code) => ({ axis, code })));
    this.targets = targetsOf(study);
    if (study.sampled) this.addMargins();
    this.offerChoices();
    this.choose();
  }

  show(delivery) {
    const yours = delivery && { name: "yours", beta: delivery.beta };
    this.series = [this.today, { name: "calibrated", beta: this.calibrated.beta }, yours].filter(Boolean);
    this.extent = betaExtent([...outermost(this.series), ...this.targets]);
    const summary = delivery && summaryOf(this.study, delivery);
    this.showTiles(summary);
    if (this.study.sampled) this.showMargins(summary?.scatters ?? {});
    this.showTotals(summary);
    this.showGoverning(delivery);
    this.showGroups(delivery);
    this.draw();
  }

  draw() {
    drawSpread(byId("spread"), this.study, this.series, this.extent, this.targets);
    if (this.along) drawAlong(byId("along"), this.study, this.series, this.along);
  }

  choose() {
    const subset = this.subsets[byId("along-subset").selectedIndex - 1];
    const chosen = (at) => !subset || subset.axis.values[at] === subset.code;
    const axis = this.numeric[byId("along-axis").selectedIndex];
    this.along = axis && placesAlong(this.study, axis, chosen);
    const line = this.along?.mixed.includes(true) ? "It has no mean over several targets" : "Its line is the weighted mean";
    const band = `A band reaches from the least β to the greatest. ${line}.`;
    setText(byId("along-note"), this.along?.dotted ? "Each dot is a situation." : band);
  }

  shownLabels(axis) {
    const ranges = rangesOf(this.study, this.calibrated.beta, axis.labels.length, axis.values);
    const present = [...ranges.keys()].filter((code) => ranges[code].count);
    if (present.length > MOST_LABELS) present.sort((a, b) => ranges[a].least[0] - ranges[b].least[0]);
    return { axis, codes: present.slice(0, MOST_LABELS), hidden: Math.max(present.length - MOST_LABELS, 0) };
  }

  offerChoices() {
    const fineness = this.numeric.map((axis) => new Set(axis.values).size);
    byId("along-axis").append(...this.numeric.map((axis) => html("option", {}, axis.symbol)));
    byId("along-axis").selectedIndex = fineness.indexOf(Math.max(...fineness));
    const option = ({ axis, code }) => html("option", {}, `${axis.symbol}: ${axis.labels[code]}`);
    byId("along-subset").append(...this.subsets.map(option));
    byId("along-figure").addEventListener("change", () => {
      this.choose();
      this.draw();
    });
    byId("along-figure").hidden = !this.numeric.length;
    byId("groups-section").hidden = !this.groups.length;
  }

  addMargins() {
    for (const id of Object.keys(INDEX_TILES)) {
      byId(id).after(html("small", { id: `${id}-margin`, class: "margin" }));
      byId(id).setAttribute("aria-describedby", `${id}-margin`);
    }
    byId("objective").after(html("small", { class: "margin" })); // keeps the four tiles in line
    byId("along-figure").after(html("p", { id: "margins", class: "note" }));
    document.body.classList.add("sampled");
  }

  showTiles(summary) {
    for (const [id, key] of Object.entries(INDEX_TILES)) setText(byId(id), summary ? indexText(summary[key]) : NO_NUMBER);
    setText(byId("objective"), significant(summary?.objective ?? NaN));
  }

  showMargins(scatters) {
    for (const [id, key] of Object.entries(INDEX_TILES)) {
      const margin = marginText(scatters[key]);
      setText(byId(`${id}-margin`), margin && `a run: ± ${margin}`);
    }
    const most = marginText(scatters.any);
    setText(byId("margins"), most && `β is sampled: a run of this table may differ from an index below by up to ${most}.`);
  }

  showTotals(summary) {
    const { study, stored } = this;
    const row = (name, pick, today) => {
      const [yours, calibrated] = [summary ? pick(summary) : NaN, pick(this.calibratedSummary)];
      const against = [calibrated, ...(this.today ? [today ?? NaN] : [])];
      const cells = against.map((old) => [significant(old), html("small", {}, changeFrom(old, yours))]);
      return tableRow(name, [html("td", { class: "number main" }, significant(yours)), ...cells]);
    };
    const todayZ = this.today && weightedMean(study, (at) => study.tables.today.z[at]);
    byId("totals").replaceChildren(
      ...study.totals.map(({ name }, at) => row(stored.titles[at] ?? name, (own) => own.totals[at], stored.totals[at])),
      ...(study.costs ? [row("mean cost", (own) => own.cost, stored.cost)] : []),
      row(`mean ${study.zName}`, (own) => own.meanZ, todayZ),
    );
  }

  showGoverning(delivery) {
    const study = this.study;
    const row = (lead, situation, lowest) => {
      const row = lowest.row[situation];
      const level = lowest === delivery.beta ? 0 : study.target[row];
      const [low, high] = [lowest.low[situation] + level, lowest.high[situation] + level];
      const loadCase = study.cases.length > 1 && low === high ? `; ${study.cases[row % study.cases.length]}` : "";
      const text = [html("small", {}, lead), situationText(study, situation) + loadCase];
      const sameCase = row === delivery.beta.row[situation];
      const others = [this.calibrated, this.today].filter(Boolean);
      return tableRow(text, [
        html("td", { class: "number main" }, indexText([low, high])),
        ...(study.measure === "cost" ? [] : [low === high ? decimals(study.target[row], 2) : NO_NUMBER]),
        ...others.map(({ beta }) => (sameCase ? decimals(beta.low[situation]) : "")),
      ]);
    };
    const rows = [];
    if (delivery) {
      const { beta, deviation } = delivery;
      rows.push(...sureFirst(beta, 1, LEAST_SAFE).map((at, rank) => row(rank ? "then" : "least safe", at, beta)));
      if (study.measure !== "cost" && study.target.some((target) => target !== study.target[0])) {
        rows.push(...sureFirst(deviation, 1, 1).map((at) => row("lowest against its target", at, deviation)));
      }
      if (study.count > LEAST_SAFE) rows.push(...sureFirst(beta, -1, 1).map((at) => row("safest", at, beta)));
    }
    byId("governing").replaceChildren(...(rows.length ? rows : [tableRow(NO_NUMBER, [])]));
  }

  showGroups(delivery) {
    const { study, extent } = this;
    setText(byId("groups-extent"), `β from ${short(extent[0])} to ${short(extent[1])}`);
    const rows = this.groups.flatMap((group) => {
      const { axis, codes, hidden } = group;
      group.targets ??= codes.map((code) => targetsOf(study, (at) => axis.values[at] === code));
      group.mixed ??= mixedTargets(study, axis.labels.length, axis.values);
      const ranges = this.series.map(({ name, beta }) => {
        const own = () => withoutMixedMeans(rangesOf(study, beta, axis.labels.length, axis.values), group.mixed);
        return name === "yours" ? own() : (group[name] ??= own());
      });
      const more = hidden ? `, without the ${counted(hidden, "label")} that were safest` : "";
      const own = codes.map((code, at) => {
        const bars = this.series.map(({ name }, k) => ({ name, ...ranges[k][code] }));
        const texts = (bar) => [bar.least, bar.mean, bar.greatest].map((limits) => indexText(limits));
        const numbers = delivery ? texts(bars.at(-1)) : Array(3).fill(NO_NUMBER);
        const title = bars.map((bar) => `${bar.name}: ${texts(bar).join(" · ")}`).join("\n");
        const strip = html("td", { class: "strip", title }, rangeStrip(bars, extent, group.targets[at]));
        const meaning = axis.meanings[code] ? html("small", {}, axis.meanings[code]) : null;
        return tableRow([...breakable(axis.labels[code]), meaning], [...numbers, strip]);
      });
      return [html("tr", { class: "axis-name" }, html("th", { colspan: 5 }, axis.title + more)), ...own];
    });
    byId("groups").replaceChildren(...rows);
  }
}
