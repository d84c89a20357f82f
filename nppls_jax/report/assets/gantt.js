// The Gantt chart. All bars of one colour are one path, so that ten thousand of them redraw at once.

const { rows } = overview;
const ROW_HEIGHT = rows.length > 40 ? 16 : rows.length > 12 ? 20 : 26;
const TITLE_HEIGHT = 28;
const MOST_ZOOM = 1e4;
const jobOrders = orders.flatMap((order, index) => Array(order.quantity).fill(index));
const rowTops = rows.map((row, index) => index * ROW_HEIGHT + (row.line + 1) * TITLE_HEIGHT);
const rowMiddle = (row) => rowTops[row] + ROW_HEIGHT / 2;

/** A schedule's operations, by row and then by start. */
function operationsOf(schedule) {
  const operations = schedule.counts
    .flatMap((count, row) => Array(count).fill(row))
    .map((row, i) => {
      const [job, start, end] = [schedule.job[i], schedule.start[i], schedule.end[i]];
      return { row, job, order: jobOrders[job - 1], start, end, jump: false, changeover: 0 };
    });
  for (const i of schedule.jumps) operations[i].jump = true;
  schedule.changeoverAfter.forEach((i, k) => (operations[i].changeover = schedule.changeoverTime[k]));
  return operations;
}

function machineName(row) {
  const { line, stage, machine } = rows[row];
  return `${overview.lines[line]}, ${overview.stages[stage]}, machine ${machine}`;
}

class Gantt {
  zoom = null; // [from, to], or null for the whole schedule
  picked = null; // the order that stands out
  dragStart = null;

  constructor() {
    this.plot = byId("gantt");
    this.height = rowTops.at(-1) + ROW_HEIGHT + 2;
    this.plot.setAttribute("height", this.height);
    this.labelRows();
    this.listen();
  }

  labelRows() {
    const width = widestText(overview.stages) + 30;
    document.body.style.setProperty("--labels", `clamp(56px, ${width}px, min(240px, 20vw))`);
    rows.forEach(({ line, stage, machine }, row) => {
      const top = rowTops[row];
      if (rows[row - 1]?.line !== line) {
        const style = `top: ${top - TITLE_HEIGHT + 4}px; height: ${TITLE_HEIGHT - 7}px`;
        byId("machines").append(html("div", { class: "line", style }, clipped(overview.lines[line])));
      }
      const alone = machine === 1 && !(rows[row + 1]?.machine > 1);
      const label = [clipped(overview.stages[stage]), html("span", {}, alone ? "" : machine)];
      const style = `top: ${top}px; height: ${ROW_HEIGHT}px`;
      byId("machines").append(html("div", { class: "machine", style }, ...label));
    });
  }

  listen() {
    this.plot.onpointerdown = (event) => {
      if (event.button !== 0) return;
      this.dragStart = pointerIn(this.plot, event)[0];
      this.plot.setPointerCapture(event.pointerId);
    };
    this.plot.onpointermove = (event) => (this.dragStart === null ? this.hover(event) : this.drag(event));
    this.plot.onpointerup = (event) => this.drop(event);
    this.plot.onpointercancel = () => (this.dragStart = null);
    // A finger leaves as soon as it lifts, and its tooltip should stay to be read.
    this.plot.onpointerleave = (event) => event.pointerType === "touch" || this.clearHover();
    this.plot.ondblclick = byId("zoom-reset").onclick = () => this.view(0, Infinity);
    this.plot.addEventListener("wheel", (event) => this.wheel(event), { passive: false });
    byId("zoom-in").onclick = () => this.zoomBy(0.5, sum(this.range) / 2);
    byId("zoom-out").onclick = () => this.zoomBy(2, sum(this.range) / 2);
    byId("pan").oninput = ({ target }) =>
      this.view((target.value / target.max) * (this.makespan - this.span), this.span);
  }

  show(schedule, makespan) {
    this.operations = operationsOf(schedule);
    this.makespan = makespan;
    this.drawLegend(schedule);
    this.drawUtilisation(schedule);
    // The zoom is kept, so that the same hours can be compared from point to point.
    this.view(this.range[0], this.zoom ? this.span : Infinity);
  }

  pick(order) {
    this.picked = order;
    this.draw();
  }

  get range() {
    return this.zoom ?? [0, this.makespan];
  }

  get span() {
    return this.range[1] - this.range[0];
  }

  /** Show `span` of time, starting as near `from` as the schedule allows. */
  view(from, span) {
    span = clamp(span, this.makespan / MOST_ZOOM, this.makespan);
    const slack = this.makespan - span;
    from = clamp(from, 0, slack);
    this.zoom = slack > this.makespan * 1e-9 ? [from, from + span] : null;
    byId("pan").hidden = byId("zoom-out").disabled = byId("zoom-reset").disabled = !this.zoom;
    if (this.zoom) byId("pan").value = (from / slack) * byId("pan").max;
    this.draw();
  }

  zoomBy(factor, centre) {
    this.view(centre - (centre - this.range[0]) * factor, this.span * factor);
  }

  drawLegend(schedule) {
    const legend = byId("legend");
    if (!legend.children.length) {
      const key = (kind, text) => html("span", { id: `${kind}-key` }, html("span", { class: `swatch ${kind}` }), text);
      const repeats = html("span", {}, "Colours repeat. To find an order, click it in the table below.");
      legend.append(...(orders.length > overview.colours.length ? [repeats] : orders.map((_, i) => orderChip(i))));
      legend.append(key("changeover", "Changeover"), key("jump", "Jumped from another line"));
    }
    byId("changeover-key").hidden = !schedule.changeoverAfter.length;
    byId("jump-key").hidden = !schedule.jumps.length;
  }

  drawUtilisation({ working, changing, counts }) {
    const meters = rows.map((_, row) => {
      const parts = [working[row], changing[row]].map((share) => html("span", { style: `width: ${100 * share}%` }));
      const changeovers = changing[row] ? `, and changing over for ${percent(changing[row], 1)}` : "";
      const busy = `${plural(counts[row], "operation")}, busy for ${percent(working[row], 1)} of the makespan`;
      return html(
        "div",
        { style: `top: ${rowTops[row]}px; height: ${ROW_HEIGHT}px`, title: `${machineName(row)}: ${busy}${changeovers}` },
        html("span", { class: "meter" }, ...parts),
        html("span", { class: "share" }, percent(working[row])),
      );
    });
    setChildren(byId("utilisation"), meters);
  }

  draw() {
    this.clearHover();
    this.width = widthOf(this.plot);
    this.x = scale(this.range, [0, this.width]);
    const verticals = drawTimeAxis(byId("time-axis"), this.range).map((time) => `M${this.x(time)} 0V${this.height}`);
    const stageRules = rows.map((row, i) => (row.machine === 1 && row.stage ? `M0 ${rowTops[i]}H${this.width}` : ""));
    byId("grid").replaceChildren(svg("path", { class: "rule", d: verticals.join("") + stageRules.join("") }));

    const [from, to] = this.range;
    const visible = this.operations.filter((op) => op.end + op.changeover > from && op.start < to);
    const standsOut = (op) => this.picked === null || op.order === this.picked;
    byId("bars").replaceChildren(
      fill(this.layer(visible.filter((op) => !standsOut(op))), { class: "faded" }, []),
      this.layer(visible.filter(standsOut)),
    );
  }

  /** The bars of some operations, with their changeovers, jumps and job numbers. */
  layer(operations) {
    const bars = new Map();
    const labels = [];
    let [changeovers, jumps] = ["", ""];
    for (const op of operations) {
      const [colour, y] = [colourOf(op.order), rowMiddle(op.row)];
      bars.set(colour, (bars.get(colour) ?? "") + this.box(op.row, op.start, op.end, 2));
      if (op.changeover) changeovers += this.box(op.row, op.end, op.end + op.changeover, 4);
      if (op.jump) jumps += `M${this.x(op.start)} ${y - 4.5}l6 4.5l-6 4.5z`;
      const [left, right] = [Math.max(this.x(op.start) + 6 * op.jump, 0), Math.min(this.x(op.end), this.width)];
      if (right - left > 6 * String(jobOrders.length).length + 6) {
        labels.push(svg("text", { x: (left + right) / 2, y: y + 3.5 }, op.job));
      }
    }
    const paths = [...bars].map(([colour, d]) => svg("path", { class: "operations", fill: colour, d }));
    paths.push(svg("path", { class: "changeovers", d: changeovers }), svg("path", { class: "jumps", d: jumps }));
    const group = svg("g");
    setChildren(group, paths.concat(labels));
    return group;
  }

  /** A rectangle's outline. It stops a little short, which parts it from the next one. */
  box(row, start, end, inset) {
    const [left, right] = [Math.max(this.x(start), -5), Math.min(this.x(end), this.width + 5)];
    const width = Math.max(right - left - Math.min(1, (right - left) / 8), 0.3).toFixed(2);
    return `M${left.toFixed(2)} ${rowTops[row] + inset}h${width}v${ROW_HEIGHT - 2 * inset}h-${width}z`;
  }

  timeAt(x) {
    return scale([0, this.width], this.range)(clamp(x, 0, this.width));
  }

  hover(event) {
    const [x, y] = pointerIn(this.plot, event);
    const [time, row] = [this.timeAt(x), rowTops.findIndex((top) => top <= y && y < top + ROW_HEIGHT)];
    const index = this.operations.findIndex(
      (op) => op.row === row && op.start <= time && time < op.end + op.changeover,
    );
    const op = this.operations[index];
    if (!op) this.clearHover();
    else if (time < op.end) this.traceJob(event, op);
    else this.traceChangeover(event, op, this.operations[index + 1]);
  }

  traceJob(event, op) {
    const steps = this.operations.filter((other) => other.job === op.job).sort((a, b) => a.start - b.start);
    const links = steps.slice(1).map((next, i) => {
      return `M${this.x(steps[i].end)} ${rowMiddle(steps[i].row)}L${this.x(next.start)} ${rowMiddle(next.row)}`;
    });
    byId("trace").replaceChildren(
      svg("path", { class: "link", d: links.join("") }),
      svg("path", { class: "outline", d: steps.map((step) => this.box(step.row, step.start, step.end, 2)).join("") }),
    );
    const lines = [
      `Job ${op.job} of order ${orders[op.order].name}`,
      `Type ${orders[op.order].type}`,
      machineName(op.row),
      `${formatTime(op.start)} to ${formatTime(op.end)} (takes ${formatDuration(op.end - op.start)})`,
    ];
    const landing = steps.findIndex((step) => step.jump);
    if (landing > 0) {
      const [source, target] = [rows[steps[landing - 1].row], rows[steps[landing].row]];
      const [from, to] = [overview.lines[source.line], overview.lines[target.line]];
      lines.push(`Jumps from ${from} to ${to} after ${overview.stages[source.stage]}`);
    }
    showTooltip(event, lines);
  }

  traceChangeover(event, before, after) {
    const end = before.end + before.changeover;
    byId("trace").replaceChildren(svg("path", { class: "outline", d: this.box(before.row, before.end, end, 4) }));
    showTooltip(event, [
      `Changeover from ${orders[before.order].type} to ${orders[after.order].type}`,
      machineName(before.row),
      `${formatTime(before.end)} to ${formatTime(end)} (takes ${formatTime(before.changeover)})`,
    ]);
  }

  clearHover() {
    byId("trace").replaceChildren();
    hideTooltip();
  }

  dragged(event) {
    return [this.dragStart, pointerIn(this.plot, event)[0]].sort((a, b) => a - b);
  }

  drag(event) {
    const [left, right] = this.dragged(event);
    hideTooltip();
    byId("trace").replaceChildren(svg("rect", { class: "brush", x: left, width: right - left, height: this.height }));
  }

  drop(event) {
    if (this.dragStart === null) return;
    const [left, right] = this.dragged(event);
    this.dragStart = null;
    if (right - left < 6) this.hover(event); // a click or a tap
    else this.view(this.timeAt(left), this.timeAt(right) - this.timeAt(left));
  }

  /** Ctrl and the wheel, or a pinch, zooms; a sideways scroll pans. The plain wheel is left to the page. */
  wheel(event) {
    const sideways = event.shiftKey ? event.deltaX || event.deltaY : event.deltaX;
    if (event.ctrlKey || event.metaKey) {
      this.zoomBy(Math.exp(clamp(event.deltaY, -30, 30) / 100), this.timeAt(pointerIn(this.plot, event)[0]));
    } else if (this.zoom && (event.shiftKey || Math.abs(sideways) > Math.abs(event.deltaY))) {
      this.view(this.range[0] + (sideways / this.width) * this.span, this.span);
    } else {
      return;
    }
    event.preventDefault();
  }
}
