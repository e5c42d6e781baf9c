// The changes in the page's address, as in #phi[ST]=0.95&gamma_L=1.7.

const BURST = 60; // browsers refuse a page that changes its address more than 100 times in half a minute
const BURST_MS = 30000;
const PAUSE_MS = 900;

/** Undo percent-encoding wherever it is sound, since a label that was typed plainly may hold a % too. */
function decoded(text) {
  return text.replace(/(%[0-9a-f]{2})+/gi, (run) => {
    try {
      return decodeURIComponent(run);
    } catch {
      return run;
    }
  });
}

function encoded(text) {
  const sound = text.replace(/\p{Surrogate}/gu, "\ufffd");
  return encodeURIComponent(sound).replace(/%5B|%5D|%2C/g, decodeURIComponent);
}

/** `texts` by the factor's place, the places that are given `twice`, and the parts that are `unread`. */
function readAddress(hash, names) {
  const found = { texts: new Map(), twice: new Set(), unread: [] };
  const parts = hash.replace(/^#/, "").split("&");
  const mostParts = Math.max(...names.map((name) => name.split("&").length));
  for (let first = 0; first < parts.length; ) {
    let change = null;
    let length = 0;
    // A label that was typed plainly may hold an & or an =.
    while (!change && length < mostParts) change = changeIn(parts.slice(first, first + ++length).join("&"), names);
    if (change) {
      if ((found.texts.get(change.place) ?? change.text) !== change.text) found.twice.add(change.place);
      found.texts.set(change.place, change.text);
    } else if (parts[first]) found.unread.push(decoded(parts[first]));
    first += change ? length : 1;
  }
  return found;
}

function changeIn(part, names) {
  for (const text of [decoded(part), part]) {
    const place = names.findIndex((name) => text === name || text.startsWith(`${name}=`));
    if (place >= 0) return { place, text: text.slice(names[place].length + 1) };
  }
  return null;
}

function addressOf(changes) {
  return `#${changes.map(([name, text]) => `${encoded(name)}=${encoded(text)}`).join("&")}`;
}

let addressTimes = [];
let addressTimer;

/** At once, but after a pause while a key is held down. It adds nothing to the browser's history. */
function writeAddress(hash) {
  const write = () => history.replaceState(null, "", location.href.split("#")[0] + (hash === "#" ? "" : hash));
  clearTimeout(addressTimer);
  addressTimes = addressTimes.filter((time) => time > Date.now() - BURST_MS);
  if (addressTimes.length >= BURST) addressTimer = setTimeout(write, PAUSE_MS);
  else {
    addressTimes.push(Date.now());
    write();
  }
}
