// The table as text for a spreadsheet or a study file, and the way onto the clipboard.

function tomlString(text) {
  return JSON.stringify(text).replaceAll("\x7f", "\\u007f");
}

function tomlKey(key) {
  return /^[A-Za-z0-9_-]+$/.test(key) ? key : tomlString(key);
}

/** A large whole number would be read as an integer, and overflow. */
function tomlNumber(value) {
  return Math.abs(value) >= 1e15 ? value.toExponential() : String(value);
}

/** The pairs of an inline table, nested by the labels from `depth` on. */
function tomlPairs(entries, depth) {
  const labels = [...new Set(entries.map((entry) => entry.labels[depth]))];
  return labels.map((label) => {
    const own = entries.filter((entry) => entry.labels[depth] === label);
    const isLast = depth + 1 === own[0].labels.length;
    return `${tomlKey(label)} = ${isLast ? tomlNumber(own[0].value) : `{ ${tomlPairs(own, depth + 1).join(", ")} }`}`;
  });
}

/** `further` has the lines that the study needs besides: advice, and factors that its rule does not use. */
function asToml(study, values, further) {
  const entries = study.factors.map((factor, at) => ({ ...factor, value: values[at] }));
  const lines = [...new Set(entries.map((entry) => entry.symbol))].map((symbol) => {
    const own = entries.filter((entry) => entry.symbol === symbol);
    const by = own[0].by.map(tomlString);
    if (!by.length) return `${tomlKey(symbol)} = ${tomlNumber(own[0].value)}`;
    const axes = by.length === 1 ? by[0] : `[${by.join(", ")}]`;
    return `${tomlKey(symbol)} = { by = ${axes}, ${tomlPairs(own, 0).join(", ")} }`;
  });
  return ["[factors]", ...lines, ...further, ""].join("\n");
}

/** With the browser's decimal sign, which is likely the spreadsheet's. No text can pass for a formula. */
function asCells(study, values) {
  const sign = (1.5).toLocaleString().includes(",") ? "," : ".";
  const number = (value) => (value === null ? "" : String(value).replace(".", sign));
  const text = (words) => words.replace(/[\t\r\n]/g, " ").replace(/^[=+\-@"]/, "'$&");
  const rows = study.factors.map((factor, at) => [
    text(factor.name),
    ...[values[at], study.tables.calibrated.values[at], factor.today].map(number),
  ]);
  const columns = study.tables.today ? 4 : 3;
  const heads = ["factor", "value", study.reference.toLowerCase(), "today"];
  return [heads, ...rows].map((row) => `${row.slice(0, columns).join("\t")}\n`).join("");
}

/** The text is shown too, since a page that is opened from a file may have no clipboard. */
async function offerText(text) {
  const box = byId("copied-text");
  byId("copied").hidden = false;
  box.value = text;
  box.rows = Math.min(text.split("\n").length, 10);
  let copied = true;
  try {
    await navigator.clipboard.writeText(text);
  } catch {
    box.select();
    copied = document.execCommand("copy");
  }
  byId("copied-status").textContent = copied ? "Copied:" : "Copy the selected text with Ctrl+C, or ⌘C:";
}
