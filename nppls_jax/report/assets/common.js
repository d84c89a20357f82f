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

/**
 * A name on one line. Where it does not fit it keeps its end, where long names tend to differ. The style sheet draws
 * that end, so that the text itself stays in one piece for the browser's search.
 */
function clipped(name) {
  const letters = [...name];
  const end = letters.length > 16 ? letters.splice(-5).join("") : "";
  const text = html("span", {}, letters.join(""), html("span", { class: "unseen" }, end));
  return html("span", { class: "name", title: name, "data-end": end }, text);
}

const significant = (digits) => (value) => String(Number(value.toPrecision(digits)));
const formatTime = significant(15);
const formatDuration = significant(8); // a difference of times: fewer digits hide its rounding
const formatPenalty = (value) => (value < 10 ? significant(3)(value) : String(Number(value.toFixed(2))));
const formatCount = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 }).format;
const percent = (share, digits = 0) => `${(100 * share).toFixed(digits)}%`;
const plural = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

/** Each point of the front has a value of every objective, searched for or not. */
const valuesOf = (objective) => front.map((point) => point[objective]);
const nounOf = (objective) => titles[objective].toLowerCase();
const boundOf = (objective) => (objective === "makespan" ? overview.bound : null);

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const sum = (values) => values.reduce((a, b) => a + b, 0);
const largest = (values) => values.reduce((a, b) => Math.max(a, b), -Infinity);
const smallest = (values) => values.reduce((a, b) => Math.min(a, b), Infinity);
const widthOf = (element) => element.getBoundingClientRect().width;
const scale = ([low, high], [from, to]) => (value) => from + ((value - low) / (high - low)) * (to - from);

/** The items by falling rank. That is a list of numbers, of which the first counts most. */
function rankedBy(rank, items) {
  const ranks = new Map(items.map((item) => [item, rank(item)]));
  return items.toSorted((a, b) => ranks.get(b).map((value, i) => value - ranks.get(a)[i]).find(Boolean) ?? 0);
}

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

/** Labels for `marks`, pairs of value and text. One at an edge is moved inside, or left out if it has no room there. */
function tickLabels(marks, x, y, width) {
  const halves = marks.map(([, text]) => (ruler.measureText(text).width * 11.5) / 13 / 2 + 2);
  return marks.flatMap(([value, text], i) => {
    const centre = clamp(x(value), halves[i], width - halves[i]);
    const inner = i + Math.sign(centre - x(value));
    const collides = inner !== i && marks[inner] && Math.abs(x(marks[inner][0]) - centre) < halves[i] + halves[inner];
    return collides ? [] : [svg("text", { x: centre, y, "text-anchor": "middle" }, text)];
  });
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

/** Today's orders, and then those that the other work is for. */
const owners = [...orders, ...overview.otherWork];

/** An order's colour and name, as a button that picks the order out in the Gantt chart. */
function orderChip(order) {
  const swatch = html("span", { class: "swatch", style: `background: ${orders[order].colour}` });
  const attributes = { class: "chip", "data-order": order, "aria-pressed": false };
  return html("button", attributes, swatch, clipped(orders[order].name));
}
