// What every part of the page shares: the data, the chosen mote, words, and ways to make elements.
// People's text only ever enters the page as text nodes.

const DAY = 86400;

const report = JSON.parse(document.getElementById("data").textContent);
const motesById = new Map(report.motes.map((mote, index) => [mote.id, Object.assign(mote, { index })]));

class Watched {
  listeners = [];

  watch(listener) {
    this.listeners.push(listener);
  }

  tell(...news) {
    this.listeners.forEach((listener) => listener(...news));
  }
}

const choice = Object.assign(new Watched(), {
  mote: null,
  set(mote) {
    this.mote = mote ?? null;
    this.tell(this.mote);
  },
});

// The mote with this id, or else the first whose id has it in it.
function moteLike(typed) {
  const sought = typed.trim().toLowerCase();
  return motesById.get(typed) ?? (sought && report.motes.find((mote) => mote.id.toLowerCase().includes(sought)));
}

const byId = (id) => document.getElementById(id);

function setAttributes(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return element;
}

function filled(element, attributes, children) {
  setAttributes(element, attributes).append(...children);
  return element;
}

const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS(byId("map").namespaceURI, tag), attributes, children);

const moteLink = (id) => html("button", { type: "button", class: "link", "data-mote": id }, id);

function legendEntry(words, ...shapes) {
  return html("span", {}, svg("svg", { viewBox: "-9 -9 18 18", "aria-hidden": true }, ...shapes), words);
}

// Calls `draw` now, and whenever the element's width changes.
function drawToFit(element, draw) {
  let width = element.clientWidth;
  draw();
  new ResizeObserver(() => {
    if (width === element.clientWidth) return;
    width = element.clientWidth;
    requestAnimationFrame(draw);
  }).observe(element);
}

function pointerIn(element, event) {
  const box = element.getBoundingClientRect();
  return [event.clientX - box.left, event.clientY - box.top];
}

// `describe(x, y)` gives the words for a point of the element, or nothing. A finger's tip stays until the next scroll.
function explainOnHover(element, describe, onLeave = () => {}) {
  const tip = byId("tip");
  const hide = () => {
    tip.hidden = true;
    onLeave();
  };
  const show = (event) => {
    const words = describe(...pointerIn(element, event));
    if (!words) return hide();
    tip.textContent = words;
    tip.hidden = false;
    tip.style.left = "0";
    const left = Math.min(event.clientX + 14, document.documentElement.clientWidth - tip.offsetWidth - 6);
    tip.style.left = `${left}px`;
    tip.style.top = `${Math.max(event.clientY - tip.offsetHeight - 12, 4)}px`;
  };
  element.addEventListener("pointermove", show);
  element.addEventListener("pointerdown", show);
  element.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && hide());
  addEventListener("scroll", hide, { passive: true });
}

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const smallest = (numbers) => numbers.reduce((a, b) => Math.min(a, b), Infinity);
const largest = (numbers) => numbers.reduce((a, b) => Math.max(a, b), -Infinity);
const total = (numbers) => numbers.reduce((a, b) => a + b, 0);

const grouped = (number) => number.toLocaleString("en");
const counted = (number, noun) => `${grouped(number)} ${noun}${number === 1 ? "" : "s"}`;
const shortened = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

// A mote's coverage is runs of alike columns. This adds them up.
function coverageOf(mote) {
  const sum = (field) => total(mote.coverage.map((run) => run[0] * run[field]));
  return { expected: sum(1), missing: sum(2), blank: sum(3) };
}
