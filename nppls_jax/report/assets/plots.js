// The front and the convergence curves.

/** Only a user's objective can be below 0. */
const signed = [...front.flatMap(Object.values), ...overview.convergence.flat(2)].some((value) => value < 0);

/** A range a little wider than the values, which is never empty. */
function padded(values) {
  const [low, high] = [smallest(values), largest(values)];
  const margin = (high - low) * 0.07 || Math.abs(high) * 0.05 || 1;
  return [low < 0 ? low - margin : Math.max(low - margin, -margin / 2), high + margin];
}

/** How an axis is labelled for an objective. The makespan is a moment, and the other built-in times are sums. */
function axisOf(objective, title = titles[objective]) {
  if (objective === "makespan") return { title: dated ? `${title}: when all is done` : title, marks: timeTicks };
  const units = { tardiness: "weighted ", changeover: "", flowtime: "" };
  const hasUnit = dated && Object.hasOwn(units, objective);
  return { title: hasUnit ? `${title}, in ${units[objective]}${UNITS[overview.unitSeconds]}` : title, marks: numberTicks };
}

/**
 * Clear a plot and draw its axes, each from its `range`, `title` and `marks`.
 * Returns the scales, and the edges of the area inside the axes.
 */
function drawAxes(plot, across, up) {
  const { width, height } = plot.getBoundingClientRect();
  const yMarks = up.marks(up.range, height / 45).filter(([tick]) => tick >= 0 || signed);
  const [left, right] = [widestText(["0", ...yMarks.map(([, text]) => text)]) + 10, width - 14];
  const [top, bottom] = [24, height - 38];
  const [x, y] = [scale(across.range, [left, right]), scale(up.range, [bottom, top])];
  plot.replaceChildren(
    svg("text", { class: "title", x: 0, y: 12 }, up.title),
    svg("text", { class: "title", x: (left + right) / 2, y: height - 4, "text-anchor": "middle" }, across.title),
    svg("path", { class: "rule", d: `M${left} ${top}V${bottom}H${right}` }),
  );
  for (const [tick, text] of yMarks) {
    plot.append(
      svg("path", { class: "rule", d: `M${left} ${y(tick)}H${right}` }),
      svg("text", { x: left - 7, y: y(tick) + 4, "text-anchor": "end" }, text),
    );
  }
  const xMarks = across.marks(across.range, (right - left) / 95);
  const dashes = xMarks.map(([tick]) => `M${x(tick)} ${bottom}v4`);
  plot.append(svg("path", { class: "rule", d: dashes.join("") }), ...tickLabels(xMarks, x, bottom + 17, width));
  return { x, y, left, right, top, bottom };
}

const staircase = (places) =>
  svg("path", { class: "curve", d: places.map(([x, y], i) => (i ? `H${x}V${y}` : `M${x} ${y}`)).join("") });
const formatBound = () => (dated ? formatMoment : significant(7))(overview.bound);
const boundLabel = () => `Lower bound ${formatBound()}`;

/** An objective's axis on the front: with its range, and the bound to draw on it or null. */
function frontAxis(objective) {
  const [values, bound] = [valuesOf(objective), boundOf(objective)];
  // A distant bound would squeeze the points into a corner. The summary still gives the gap to it.
  const spread = largest(values) - smallest(values);
  const near = bound !== null && (!spread || smallest(values) - bound <= 2 * spread);
  return { ...axisOf(objective), range: padded(near ? [...values, bound] : values), bound: near ? bound : null };
}

/** The colour of a third objective, from dark blue at its best (0) to pale green at its worst (1). */
const shade = (share) => `hsl(${235 - 135 * share} ${60 - 10 * share}% ${26 + 40 * share}%)`;

/** The first two objectives are the axes, and a third is the colour. */
class FrontPlot {
  constructor(onChoose, onCompare) {
    this.plot = byId("front");
    this.plot.onclick = (event) => (event.shiftKey ? onCompare : onChoose)(this.nearest(event));
    this.plot.onpointermove = (event) => this.hover(event);
    this.plot.onpointerleave = () => {
      this.hovered.setAttribute("r", 0);
      hideTooltip();
    };
  }

  draw(chosen, versus) {
    const [first, second, third] = objectives;
    if (front.length === 1) return;
    const [across, up] = [frontAxis(first), frontAxis(second)];
    const { x, y, left, right, top, bottom } = drawAxes(this.plot, across, up);
    const markBound = (d, x, y) =>
      this.plot.append(svg("path", { class: "bound", d }), svg("text", { x, y }, boundLabel()));
    if (across.bound !== null) markBound(`M${x(across.bound)} ${top}V${bottom}`, x(across.bound) + 6, bottom - 6);
    if (up.bound !== null) markBound(`M${left} ${y(up.bound)}H${right}`, left + 6, y(up.bound) - 5);

    this.places = front.map((point) => [x(point[first]), y(point[second])]);
    const circle = (kind, point, r) =>
      svg("circle", { class: kind, cx: this.places[point][0], cy: this.places[point][1], r });
    const dots = front.map((_, point) => circle("dot", point, front.length > 60 && !third ? 3 : 4.5));
    if (third) this.colour(dots, third);
    else this.plot.append(staircase(this.places));
    this.hovered = circle("ring", chosen, 0);
    this.plot.append(...dots, circle("chosen", chosen, 8), circle("ring", overview.compromise, 10), this.hovered);
    if (versus !== null) this.plot.append(circle("versus", versus, 7));
  }

  /** Shade the dots by an objective, and show the key to the shades. */
  colour(dots, objective) {
    const values = valuesOf(objective);
    const [low, high] = [smallest(values), largest(values)];
    dots.forEach((dot, point) => (dot.style.fill = shade((values[point] - low) / (high - low || 1))));
    const ramp = html("span", { class: "ramp" });
    ramp.style.background = `linear-gradient(to right, ${[0, 0.25, 0.5, 0.75, 1].map(shade)})`;
    const [least, most] = [low, high].map((value) => formatValue(objective, value));
    byId("shades").replaceChildren(`${titles[objective]}: ${least}`, ...(high > low ? [ramp, most] : []));
  }

  /** The point nearest the pointer, so that a click need not hit a small dot. */
  nearest(event) {
    const [px, py] = pointerIn(this.plot, event);
    const distances = this.places.map(([x, y]) => Math.hypot(x - px, y - py));
    return distances.indexOf(smallest(distances));
  }

  hover(event) {
    const point = this.nearest(event);
    const [cx, cy] = this.places[point];
    fill(this.hovered, { cx, cy, r: 7 }, []);
    showTooltip(event, [
      `Point ${point + 1}${point === overview.compromise ? ", the compromise" : ""}`,
      ...objectives.map((objective) => stated(objective, point)),
      ...(overview.delays[point].count ? [lateOrdersOf(point)] : []),
    ]);
  }
}

/** `steps` holds [evaluations, best value]. */
function drawConvergence(plot, objective, steps) {
  const bound = boundOf(objective);
  const values = steps.map(([, value]) => value);
  // Leave room under the bound for its label, where the curve cannot cross it.
  if (bound !== null) values.push(bound - 0.08 * (largest(values) - bound));
  const counts = (range, count) => ticks(range, count).map((tick) => [tick, formatCount(tick)]);
  const { x, y, left, right } = drawAxes(
    plot,
    { range: [0, steps.at(-1)[0] || 1], title: "Schedules evaluated", marks: counts },
    { range: padded(values), ...axisOf(objective, `Best ${nounOf(objective)}`) },
  );
  if (bound !== null) {
    plot.append(
      svg("path", { class: "bound", d: `M${left} ${y(bound)}H${right}` }),
      svg("text", { x: left + 6, y: y(bound) + 13 }, boundLabel()),
    );
  }
  const places = steps.map(([evaluations, value]) => [x(evaluations), y(value)]);
  const [cx, cy] = places.at(-1);
  plot.append(staircase(places), svg("circle", { class: "dot", cx, cy, r: 4 }));
}
