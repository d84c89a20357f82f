// Each order's completion against its due window.

/** How an order fares in a schedule: a CSS class, and the same in words. */
function statusOf(schedule, order) {
  if (!orders[order].due) return ["undated", "No due date"];
  if (schedule.late[order]) return ["late", `${formatSpan(schedule.late[order])} late`];
  if (schedule.early[order]) return ["early", `${formatSpan(schedule.early[order])} early`];
  return ["on-time", "On time"];
}

/** How an order's completion compares with the earlier schedule's. */
function changeOf(order, completion) {
  const { promised } = orders[order];
  if (promised === null) return "New";
  const delay = completion - promised;
  return delay ? `${formatSpan(Math.abs(delay))} ${delay > 0 ? "later" : "sooner"}` : "";
}

/** One end of the time axis serves all points. It reaches every window, but not a far-off slope. */
function orderHorizon() {
  const dates = (k) => orders.map((order) => order.due?.[k] ?? 0);
  const needed = Math.max(largest(valuesOf("makespan")), largest(dates(1)));
  return 1.02 * clamp(largest(dates(3)), needed, 1.25 * needed);
}

/** The rows are built once. Choosing a point only changes what differs between schedules. */
class OrderTable {
  constructor() {
    this.horizon = orderHorizon();
    this.place = (time) => (100 * time) / this.horizon;
    this.rows = orders.map((_, index) => this.buildRow(index));
    const fit = (name, texts, most) =>
      document.body.style.setProperty(name, `min(${widestText(texts) + 2}px, ${most})`);
    fit("--order-names", ["Order", ...orders.map((order) => order.name)], "17vw");
    fit("--type-names", ["Type", ...orders.map((order) => order.type)], "9vw");
    setChildren(byId("orders"), this.rows.map((row) => row.element));
    byId("sort").onchange = () => this.sort();
  }

  buildRow(index) {
    const { type, quantity, due, release } = orders[index];
    const row = {
      completion: html("td", { class: "number" }),
      miss: html("span", { class: "miss" }),
      dot: html("span", { class: "completion" }),
      status: html("td"),
      change: html("td", { class: "change optional" }),
      penalty: html("td", { class: "number optional" }),
    };
    const dates = [due ? `Due dates ${due.map(formatMoment).join("; ")}` : "No due date"];
    if (release) dates.push(`released at ${formatMoment(release)}`);
    const window = due?.slice(due[1] > 0 && !dated ? 1 : 2, 3); // two dates would not fit
    const title = dates.join("; ");
    row.track = html("div", { title }, ...(due ? this.dueShape(due) : []), row.miss, row.dot);
    row.element = html(
      "tr",
      {},
      html("td", {}, orderChip(index)),
      html("td", { class: "detail" }, clipped(type)),
      html("td", { class: "number detail" }, quantity),
      html("td", { class: "number optional", title }, (window ?? []).map(formatMoment).join(" – ")),
      row.completion,
      html("td", { class: "timeline" }, row.track),
      row.status,
      row.change,
      row.penalty,
    );
    return row;
  }

  dueShape(due) {
    const [d1, d2, d3, d4] = due.map((date) => this.place(Math.max(date, 0)));
    return [
      html("span", { class: "slopes", style: `clip-path: polygon(${d1}% 100%, ${d2}% 0, ${d3}% 0, ${d4}% 100%)` }),
      html("span", { class: "window", style: `left: ${d2}%; width: ${Math.min(d3, 100) - d2}%` }),
    ];
  }

  show(schedule) {
    this.schedule = schedule;
    document.body.classList.toggle("replanned", "changes" in schedule);
    this.rows.forEach((row, order) => {
      const [kind, words] = statusOf(schedule, order);
      const [completion, early, late] = [schedule.completion[order], schedule.early[order], schedule.late[order]];
      row.completion.textContent = formatMoment(completion);
      row.change.textContent = schedule.changes ? changeOf(order, completion) : "";
      row.penalty.textContent = formatPenalty(schedule.penalty[order]);
      row.status.textContent = row.status.title = words;
      row.status.className = kind;
      row.track.className = `track ${kind}`;
      row.dot.style.left = `${this.place(completion)}%`;
      row.miss.style.left = `${this.place(Math.max(completion - late, 0))}%`;
      row.miss.style.width = `${this.place(early + Math.min(late, completion))}%`;
    });
    if (byId("sort").value !== "listed") this.sort();
  }

  sort() {
    const { completion, early, late } = this.schedule;
    const keys = { listed: (i) => i, late: (i) => early[i] - late[i], completion: (i) => completion[i] };
    const key = keys[byId("sort").value];
    const sorted = [...orders.keys()].sort((a, b) => key(a) - key(b));
    setChildren(byId("orders"), sorted.map((order) => this.rows[order].element));
  }

  drawAxis() {
    drawTimeAxis(byId("order-axis"), [0, this.horizon]);
  }
}
