// What every part of the page uses: the data, elements, number formats, axes and the tooltip.

const byId = (id) => document.getElementById(id);
const readData = (id) => JSON.parse(byId(id).textContent);
const overview = readData("overview");
const { orders, front, objectives, titles } = overview;

/** Strings among the children become text nodes. Nothing on the page is ever parsed as markup. */
function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}
const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Like replaceChildren, for lists too long to spread into arguments. */
function setChildren(parent, children) {
  parent.replaceChildren();
  for (const child of children) parent.append(child);
}

/** A name that is shown whole on hover. Where it does not fit it keeps its end, where long names tend to differ. */
function clipped(name) {
  const letters = [...name];
  const end = letters.length > 16 ? letters.splice(-5) : [];
  const parts = [letters, end].map((part) => html("span", {}, part.join("")));
  return html("span", { class: "name", title: name }, ...parts);
}

const significant = (digits) => (value) => String(Number(value.toPrecision(digits)));
const formatTime = significant(15);
const formatDuration = significant(8); // a difference of times: fewer digits hide its rounding
const formatPenalty = (value) => (value < 10 ? significant(3)(value) : String(Number(value.toFixed(2))));
const formatCount = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 }).format;
const percent = (share, digits = 0) => `${(100 * share).toFixed(digits)}%`;
const plural = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

/** Each point of the front has a value of every objective, searched for or not. */
const valuesOf = (objective) => front.map((point) => point[objective]);
const formatValue = (objective, value) => (objective === "penalty" ? formatPenalty : formatTime)(value);
const stated = (objective, point) => `${titles[objective]} ${formatValue(objective, front[point][objective])}`;
const nounOf = (objective) => titles[objective].toLowerCase();
const boundOf = (objective) => (objective === "makespan" ? overview.bound : null);

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const sum = (values) => values.reduce((a, b) => a + b, 0);
const largest = (values) => values.reduce((a, b) => Math.max(a, b), -Infinity);
const smallest = (values) => values.reduce((a, b) => Math.min(a, b), Infinity);
const widthOf = (element) => element.getBoundingClientRect().width;
const scale = ([low, high], [from, to]) => (value) => from + ((value - low) / (high - low)) * (to - from);

const ruler = document.createElement("canvas").getContext("2d");
ruler.font = `13px ${getComputedStyle(document.body).fontFamily}`;
const widestText = (texts) => Math.ceil(largest(texts.map((text) => ruler.measureText(text).width)));

/** At most about `count` round values within a range. */
function ticks([low, high], count) {
  const rough = (high - low) / Math.max(count, 2);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.8);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
}

/** Where a pointer event falls, in an element's own pixels. */
function pointerIn(element, event) {
  const box = element.getBoundingClientRect();
  return [event.clientX - box.left, event.clientY - box.top];
}

function showTooltip(event, lines) {
  const tip = byId("tooltip");
  setChildren(tip, lines.map((line) => html("div", {}, line)));
  tip.hidden = false;
  // Up and to the right, where there is room: a job's path runs from top left to bottom right.
  const above = event.clientY - 14 - tip.offsetHeight;
  tip.style.left = `${Math.min(event.clientX + 14, document.body.clientWidth - tip.offsetWidth - 4)}px`;
  tip.style.top = `${above > 0 ? above : event.clientY + 20}px`;
}

function hideTooltip() {
  byId("tooltip").hidden = true;
}

const colourOf = (order) => overview.colours[order % overview.colours.length];

/** An order's colour and name, as a button that picks the order out in the Gantt chart. */
function orderChip(order) {
  const swatch = html("span", { class: "swatch", style: `background: ${colourOf(order)}` });
  const attributes = { class: "chip", "data-order": order, "aria-pressed": false };
  return html("button", attributes, swatch, clipped(orders[order].name));
}
