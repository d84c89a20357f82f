// The front and the convergence curves.

/** A range a little wider than the values, which is never empty. */
function padded(values) {
  const [low, high] = [smallest(values), largest(values)];
  const margin = (high - low) * 0.07 || high * 0.05 || 1;
  return [Math.max(low - margin, -margin / 2), high + margin];
}

/** Clear a plot and draw its axes. Returns the scales, and the edges of the area inside the axes. */
function drawAxes(plot, { xRange, yRange, xTitle, yTitle, formatX = formatTime }) {
  const { width, height } = plot.getBoundingClientRect();
  const yTicks = ticks(yRange, height / 45).filter((tick) => tick >= 0);
  const [left, right] = [widestText(yTicks.map(formatTime)) + 10, width - 14];
  const [top, bottom] = [24, height - 38];
  const [x, y] = [scale(xRange, [left, right]), scale(yRange, [bottom, top])];
  plot.replaceChildren(
    svg("text", { class: "title", x: 0, y: 12 }, yTitle),
    svg("text", { class: "title", x: (left + right) / 2, y: height - 4, "text-anchor": "middle" }, xTitle),
    svg("path", { class: "rule", d: `M${left} ${top}V${bottom}H${right}` }),
  );
  for (const tick of yTicks) {
    plot.append(
      svg("path", { class: "rule", d: `M${left} ${y(tick)}H${right}` }),
      svg("text", { x: left - 7, y: y(tick) + 4, "text-anchor": "end" }, formatTime(tick)),
    );
  }
  for (const tick of ticks(xRange, width / 90)) {
    plot.append(
      svg("path", { class: "rule", d: `M${x(tick)} ${bottom}v4` }),
      svg("text", { x: x(tick), y: bottom + 17, "text-anchor": "middle" }, formatX(tick)),
    );
  }
  return { x, y, left, right, top, bottom };
}

const staircase = (places) =>
  svg("path", { class: "curve", d: places.map(([x, y], i) => (i ? `H${x}V${y}` : `M${x} ${y}`)).join("") });
const boundLabel = () => `Lower bound ${significant(7)(overview.bound)}`;

class FrontPlot {
  constructor(onChoose) {
    this.plot = byId("front");
    this.plot.onclick = (event) => onChoose(this.nearest(event));
    this.plot.onpointermove = (event) => this.hover(event);
    this.plot.onpointerleave = () => {
      this.hovered.setAttribute("r", 0);
      hideTooltip();
    };
  }

  draw(chosen) {
    const makespans = front.map((point) => point.makespan);
    // A distant bound would squeeze the points into a corner. The summary still gives the gap to it.
    const spread = makespans.at(-1) - makespans[0];
    const showBound = overview.bound !== null && (!spread || makespans[0] - overview.bound <= 2 * spread);
    const { x, y, top, bottom } = drawAxes(this.plot, {
      xRange: padded(showBound ? [...makespans, overview.bound] : makespans),
      yRange: padded(front.map((point) => point.penalty)),
      xTitle: "Makespan",
      yTitle: "Penalty",
    });
    if (showBound) {
      const at = x(overview.bound);
      this.plot.append(
        svg("path", { class: "bound", d: `M${at} ${top}V${bottom}` }),
        svg("text", { x: at + 6, y: bottom - 6 }, boundLabel()),
      );
    }
    this.places = front.map((point) => [x(point.makespan), y(point.penalty)]);
    const circle = (kind, point, r) =>
      svg("circle", { class: kind, cx: this.places[point][0], cy: this.places[point][1], r });
    this.hovered = circle("ring", chosen, 0);
    this.plot.append(
      staircase(this.places),
      ...front.map((_, point) => circle("dot", point, front.length > 60 ? 3 : 4.5)),
      circle("chosen", chosen, 8),
      circle("ring", overview.compromise, 10),
      this.hovered,
    );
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
      `Makespan ${formatTime(front[point].makespan)}`,
      `Penalty ${formatPenalty(front[point].penalty)}`,
    ]);
  }
}

/** `steps` holds [evaluations, best value]. `bound` may be null. */
function drawConvergence(plot, steps, yTitle, bound) {
  const values = steps.map(([, value]) => value);
  // Leave room under the bound for its label, where the curve cannot cross it.
  if (bound !== null) values.push(bound - 0.08 * (largest(values) - bound));
  const { x, y, left, right } = drawAxes(plot, {
    xRange: [0, steps.at(-1)[0] || 1],
    yRange: padded(values),
    xTitle: "Schedules evaluated",
    yTitle,
    formatX: formatCount,
  });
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
