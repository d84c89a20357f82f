// Each order's completion against its due window.

/** How an order fares in a schedule: a CSS class, and the same in words. */
function statusOf(schedule, order) {
  const [{ due, doneUndated }, completion] = [orders[order], schedule.completion[order]];
  const isDone = completion <= overview.now;
  const miss = (kind, date) => ({ kind, words: `${isDone ? "Done, " : ""}${formatGap(date, completion)} ${kind}` });
  if (doneUndated) return { kind: "done", words: "Done" };
  if (!due) return { kind: "undated", words: isDone ? "Done" : "No due date" };
  if (schedule.late[order]) return miss("late", due[2]);
  if (schedule.early[order]) return miss("early", due[1]);
  return { kind: "on-time", words: isDone ? "Done on time" : "On time" };
}

/** How an order's completion compares with the earlier schedule's. */
function changeOf(schedule, order) {
  const { promised, doneUndated } = orders[order];
  if (!overview.replanned || doneUndated) return "";
  return promised === null ? "New" : formatShift(promised, schedule.completion[order]);
}

/** New orders rank highest, then those that are later, and then those that are sooner. */
function changeRank(schedule, order) {
  const delay = schedule.completion[order] - orders[order].promised;
  return changeOf(schedule, order) ? [orders[order].promised === null, delay > 0, Math.abs(delay)] : [0, 0, 0];
}

function describeOrder(schedule, order) {
  const { name, type, quantity, due, doneUndated } = orders[order];
  const facts = [`${name}: ${plural(quantity, "piece")} of ${type}`];
  if (due) facts.push(`due ${formatMoment(due[2])}`);
  if (!doneUndated) facts.push(`complete ${formatMoment(schedule.completion[order])}`);
  const why = new Map(schedule.whyLate).get(order) ?? "";
  return `${facts.join(", ")}. ${statusOf(schedule, order).words}. ${why}`.trim();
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
    if (!overview.replanned) byId("sort").options[0].remove();
    byId("sort").onchange = () => this.sort();
  }

  buildRow(index) {
    const { type, quantity, due, release, doneUndated } = orders[index];
    const row = {
      completion: html("td", { class: "number" }),
      miss: html("span", { class: "miss" }),
      dot: html("span", { class: "completion" }),
      status: html("td"),
      change: html("td", { class: "change" }),
      penalty: html("td", { class: "number penalty" }),
    };
    const dates = [due ? `Due dates ${due.map(formatMoment).join("; ")}` : "No due date"];
    if (release) dates.push(`released at ${formatMoment(release)}`);
    const window = due?.slice(due[1] > 0 && !dated ? 1 : 2, 3); // two dates would not fit
    const title = dates.join("; ");
    row.track = html("div", { title }, ...(due ? this.dueShape(due) : []), ...(doneUndated ? [] : [row.miss, row.dot]));
    row.element = html(
      "tr",
      {},
      html("td", {}, orderChip(index)),
      html("td", { class: "detail" }, clipped(type)),
      html("td", { class: "number detail" }, quantity),
      html("td", { class: "number", title }, (window ?? []).map(formatMoment).join(" – ")),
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
    this.rows.forEach((row, order) => {
      const { kind, words } = statusOf(schedule, order);
      const [completion, early, late] = [schedule.completion[order], schedule.early[order], schedule.late[order]];
      const [{ promised, doneUndated }, change] = [orders[order], changeOf(schedule, order)];
      row.completion.textContent = doneUndated ? "" : formatMoment(completion);
      row.change.replaceChildren(change, change && promised !== null ? html("small", {}, `was ${formatMoment(promised)}`) : "");
      row.penalty.textContent = formatPenalty(schedule.penalty[order]);
      row.status.textContent = words;
      row.status.className = kind;
      row.track.className = `track ${kind}`;
      row.dot.style.left = `${this.place(Math.max(completion, 0))}%`;
      row.miss.style.left = `${this.place(Math.max(completion - late, 0))}%`;
      row.miss.style.width = `${this.place(early + clamp(completion, 0, late))}%`;
    });
    this.sort();
    this.drawAxis(); // the columns fit their contents
  }

  sort() {
    const { completion, early, late } = this.schedule;
    const ranks = {
      change: (order) => changeRank(this.schedule, order),
      listed: () => [],
      late: (order) => [late[order] - early[order]],
      completion: (order) => [-completion[order]],
    };
    const sorted = rankedBy(ranks[byId("sort").value], [...orders.keys()]);
    setChildren(byId("orders"), sorted.map((order) => this.rows[order].element));
  }

  drawAxis() {
    drawTimeAxis(byId("order-axis"), [0, this.horizon]);
  }
}
