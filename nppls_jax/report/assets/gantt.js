// The Gantt chart: its rows, its zoom, and what the pointer finds in it.

const MOST_ZOOM = 1e4;
const NARROWEST_FOUND = 16; // in pixels; if an order's lots are all narrower, picking it zooms in
const MOST_IN_LEGEND = 60;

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
      this.view(this.whole[0] + (target.value / target.max) * this.slack, this.span);
  }

  show(schedule, makespan) {
    this.operations = operationsOf(schedule);
    this.lots = lotsOf(schedule, this.operations);
    // Of a past that is known only by counts, there is nothing to show.
    const first = smallest(this.lots.filter((lot) => lot.end > lot.start).map((lot) => lot.start));
    const from = makespan > overview.now ? clamp(first, 0, overview.now) : 0;
    this.whole = [Math.max(from - 0.02 * (makespan - from), 0), makespan || 1];
    this.drawLegend(schedule);
    this.drawUtilisation(schedule);
    // The zoom is kept, so that the same hours can be compared from point to point.
    this.view(this.range[0], this.zoom ? this.span : Infinity);
  }

  /** Let an order stand out, and bring its lots into view. */
  pick(order) {
    this.picked = order;
    const lots = this.lots.filter((lot) => lot.order === order);
    const [from, to] = [smallest(lots.map((lot) => lot.start)), largest(lots.map((lot) => lot.leaves))];
    const widest = largest(lots.map((lot) => this.x(lot.end) - this.x(lot.start)));
    const inSight = from >= this.range[0] && to <= this.range[1] && widest >= NARROWEST_FOUND;
    if (lots.length && !inSight) this.view(from - 0.25 * (to - from), 1.5 * (to - from));
    else this.draw();
  }

  get range() {
    return this.zoom ?? this.whole;
  }

  get span() {
    return this.range[1] - this.range[0];
  }

  /** How much time is out of sight. */
  get slack() {
    return this.whole[1] - this.whole[0] - this.span;
  }

  /** Show `span` of time, starting as near `from` as the schedule allows. */
  view(from, span) {
    const [first, last] = this.whole;
    span = clamp(span, (last - first) / MOST_ZOOM, last - first);
    from = clamp(from, first, last - span);
    this.zoom = span < (last - first) * (1 - 1e-9) ? [from, from + span] : null;
    byId("pan").hidden = byId("zoom-out").disabled = byId("zoom-reset").disabled = !this.zoom;
    if (this.zoom) byId("pan").value = ((from - first) / this.slack) * byId("pan").max;
    this.draw();
  }

  zoomBy(factor, centre) {
    this.view(centre - (centre - this.range[0]) * factor, this.span * factor);
  }

  drawLegend(schedule) {
    const legend = byId("legend");
    if (!legend.children.length) {
      const key = (kind, text) => html("span", { id: `${kind}-key` }, html("span", { class: `swatch ${kind}` }), text);
      const repeats = html("span", {}, "Colours repeat. To find an order, search for it, or click it in a table.");
      legend.append(...(orders.length > MOST_IN_LEGEND ? [repeats] : orders.map((_, i) => orderChip(i))));
      legend.append(key("changeover", "Changeover"), key("jump", "Jumped from another line"));
      legend.append(key("blocked", "Blocked"), key("transfer", "Transfer"), key("moved", "Moved from another machine"));
      if (overview.closed.some((edges) => edges.length)) legend.append(key("closed", "Closed"));
      const drawn = this.lots.filter((lot) => lot.end > lot.start);
      if (drawn.some((lot) => owners[lot.order].isGone)) legend.append(key("gone", "Order is gone"));
      if (drawn.some((lot) => lot.kept)) legend.append(key("kept", "Kept"));
      if (overview.now !== null) legend.append(key("now", "Now"));
      if (overview.frozenUntil > overview.now) legend.append(key("frozen", "Frozen until"));
    }
    byId("changeover-key").hidden = !schedule.changeoverAfter.length;
    byId("blocked-key").hidden = !schedule.blocking.length;
    byId("transfer-key").hidden = !schedule.transferAfter.length;
    byId("moved-key").hidden = !this.lots.some((lot) => lot.moved);
    byId("jump-key").hidden = !schedule.jumps.length;
  }

  drawUtilisation({ working, changing }) {
    const meters = rows.map((_, row) => {
      const parts = [working[row], changing[row]].map((share) => html("span", { style: `width: ${100 * share}%` }));
      const changeovers = changing[row] ? `, and changing over for ${percent(changing[row], 1)}` : "";
      const busy = `busy for ${percent(working[row], 1)} of its working time${overview.now ? " from now on" : ""}`;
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

    this.pen = new Pen(this.x, this.range, this.width);
    this.bars = this.pen.barsOf(this.lots);
    const standsOut = (bar) => this.picked === null || bar.order === this.picked;
    const [faded, clear] = [this.bars.filter((bar) => !standsOut(bar)), this.bars.filter(standsOut)];
    const background = fill(this.pen.layer(faded), { class: "faded" }, []);
    byId("bars").replaceChildren(background, this.pen.layer(clear, this.picked !== null));
    byId("calendar").replaceChildren(...this.pen.calendar(this.height));
    setChildren(byId("labels"), this.pen.labels(clear));
  }

  timeAt(x) {
    return scale([0, this.width], this.range)(clamp(x, 0, this.width));
  }

  hover(event) {
    const [x, y] = pointerIn(this.plot, event);
    const [time, row] = [this.timeAt(x), rowTops.findIndex((top) => top <= y && y < top + ROW_HEIGHT)];
    const bar = this.bars.find((bar) => bar.row === row && bar.start <= time && time < bar.leaves);
    const before = this.operations.findIndex(
      (op) => op.row === row && op.changeover?.start <= time && time < op.changeover.end,
    );
    if (bar) this.trace(event, bar);
    else if (before >= 0) this.traceChangeover(event, this.operations[before], this.operations[before + 1]);
    else this.clearHover();
  }

  /** Outline a job's operations, or all lots that share a job with a lot. */
  trace(event, bar) {
    const jobs = new Set((bar.operations ?? [bar]).map((op) => op.job));
    const related = bar.job ? this.operations.filter((op) => jobs.has(op.job)) : (bar.operations ?? [bar]);
    const own = related.toSorted((a, b) => a.start - b.start);
    const steps = bar.operations ? [...new Set(own.map((op) => op.lot))] : own;
    const links = own.slice(1, jobs.size > 1 || !bar.job ? 0 : Infinity).map((next, i) => {
      return `M${this.x(own[i].leaves)} ${rowMiddle(own[i].row)}L${this.x(next.start)} ${rowMiddle(next.row)}`;
    });
    byId("trace").replaceChildren(
      svg("path", { class: "link", d: links.join("") }),
      svg("path", { class: "outline", d: steps.map((step) => this.pen.box(step.row, step.start, step.end, 2)).join("") }),
    );
    showTooltip(event, describeBar(bar, own));
  }

  traceChangeover(event, before, after) {
    const { start, end } = before.changeover;
    byId("trace").replaceChildren(svg("path", { class: "outline", d: this.pen.box(before.row, start, end, 4) }));
    showTooltip(event, describeChangeover(before, after));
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
