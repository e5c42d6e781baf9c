// Starts the page, and follows every change of the table.

const SELF_CHECK = 1e-6; // of z: how closely the page must find the run's own designs
const LONGEST_QUOTE = 80;

class Page {
  constructor(data) {
    const study = (this.study = new Study(data.study));
    study.reference = data.reference;
    study.axes.forEach((axis, at) => Object.assign(axis, data.axes[at]));
    const calibrated = deliver(study, study.tables.calibrated.values);
    if (!calibrated.z?.every((z, at) => alike(z, study.tables.calibrated.z[at], SELF_CHECK))) {
      throw new Error("it does not find the designs that the run found");
    }
    this.further = data.further;
    this.panels = new Panels(study, calibrated, data.today);
    this.presets = {};
    for (const [name, table] of Object.entries(study.tables)) {
      if (table.values) this.presets[name] = textsOf(study, table).map((text, at) => ({ text, value: table.values[at] }));
    }
    this.fields = study.factors.map((own, at) => new Field(own, at, this.presets.calibrated[at], () => this.edited()));
    const longest = Math.max(...Object.values(this.presets).flat().map(({ text }) => text.length));
    document.body.style.setProperty("--entry-width", `calc(${Math.min(Math.max(longest, 6), 12)}ch + 0.9rem)`);
    this.listen();
    this.fromAddress();
  }

  listen() {
    for (const [name, entries] of Object.entries(this.presets)) {
      byId(`use-${name}`).addEventListener("click", () => {
        this.fields.forEach((field, at) => field.set(entries[at]));
        this.edited();
      });
    }
    byId("copy-cells").addEventListener("click", () => offerText(asCells(this.study, this.values)));
    byId("copy-toml").addEventListener("click", () => offerText(asToml(this.study, this.values, this.further)));
    addEventListener("hashchange", () => this.fromAddress());
    addEventListener("resize", () => this.panels.draw());
  }

  fromAddress() {
    const { texts, twice, unread } = readAddress(location.hash, this.study.factors.map((factor) => factor.name));
    clearTimeout(addressTimer);
    this.fields.forEach((field, at) => {
      const fault = twice.has(at) ? "The address gives this factor two values. Type the one that you want." : "";
      const stored = Object.values(this.presets).find((own) => String(own[at].value) === texts.get(at));
      field.set(texts.has(at) ? (stored?.[at] ?? { text: texts.get(at) }) : field.calibrated, fault);
    });
    const quoted = unread.join("&").slice(0, LONGEST_QUOTE);
    const damage = `The address is damaged, or is another study's: “${quoted}” names no factor here, and was left out.`;
    setText(byId("address-message"), unread.length ? `${damage} Check the table below.` : "");
    this.update();
  }

  edited() {
    setText(byId("address-message"), "");
    const changes = this.fields.map((field) => [field.factor.name, field.change()]);
    this.update();
    writeAddress(addressOf(changes.filter(([, text]) => text !== null)));
  }

  update() {
    const study = this.study;
    const entries = this.fields.map((field) => field.checked());
    const faulty = study.factors.filter((_, at) => entries[at].fault).map((factor) => factor.name);
    this.values = faulty.length ? null : entries.map((entry) => entry.value);
    const found = this.values && deliver(study, this.values);
    const delivery = found?.z ? found : null;
    const standings = delivery ? standingsOf(study, delivery) : [];

    let alerts = [`No numbers are shown until ${faulty.slice(0, 3).join(", ")}${faulty[3] ? ", …" : ""} can be read.`];
    if (found) alerts = delivery ? untracedTexts(study, delivery) : [failingText(study, found)];
    this.showStandings(alerts, standings);
    this.panels.show(delivery);

    for (const [name, own] of Object.entries(this.presets)) {
      byId(`use-${name}`).setAttribute("aria-pressed", own.every(({ value }, at) => value === entries[at].value));
    }
    byId("copy-cells").disabled = byId("copy-toml").disabled = !this.values;
    byId("copied").hidden = true;
  }

  showStandings(alerts, standings) {
    const lines = standings.map((standing) => {
      const [asked, broken] = standingTexts(this.study, standing);
      if (broken) return html("p", { class: "broken" }, `${asked} is broken: ${broken}.`);
      return html("p", { class: standing.holds ? "kept" : "" }, `${asked} ${standing.holds ? "holds" : "cannot be judged"}.`);
    });
    const isKept = (line) => line.className === "kept";
    byId("alerts").replaceChildren(...alerts.map((text) => html("p", {}, text)), ...lines.filter((own) => !isKept(own)));
    byId("kept").replaceChildren(...lines.filter(isKept));
    document.body.classList.toggle("alerted", byId("alerts").childElementCount > 0);
  }
}

try {
  new Page(JSON.parse(byId("data").textContent));
} catch (error) {
  for (const control of document.querySelectorAll("input, button, select")) control.disabled = true;
  byId("alerts").replaceChildren(html("p", {}, `This page cannot be used: ${error.message}. Use relcal run instead.`));
}
