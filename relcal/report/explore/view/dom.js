// Building elements. Text is only ever set as text, so that markup in a label stays a label.

const byId = (id) => document.getElementById(id);

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children.flat().filter((child) => child !== null && child !== false));
  return element;
}

function html(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

function svg(tag, attributes = {}, ...children) {
  return filled(document.createElementNS(byId("along").namespaceURI, tag), attributes, children);
}

/** A row of a table: its heading, and cells that are numbers unless they are elements already. */
function tableRow(heading, cells, attributes = {}) {
  const asCell = (cell) => (cell instanceof HTMLTableCellElement ? cell : html("td", { class: "number" }, cell));
  return html("tr", attributes, html("th", { scope: "row" }, heading), cells.map(asCell));
}

/** A label that may be wrapped after its underscores. */
function breakable(label) {
  return label.split("_").flatMap((part, at) => (at ? ["_", html("wbr"), part] : [part]));
}

/** A screen reader would announce the same text again. */
function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}
