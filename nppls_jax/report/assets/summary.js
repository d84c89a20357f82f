// The run and its points in words and figures.

/** The longest delay of any order. */
function worstDelayOf(point) {
  const { count, order, completion } = overview.delays[point];
  return count ? formatGap(orders[order].due[2], completion) : "0";
}

function lateOrdersOf(point) {
  const { count } = overview.delays[point];
  return count ? `${plural(count, "order")} late, by ${count > 1 ? "up to " : ""}${worstDelayOf(point)}` : "no order late";
}

/** A point in the lists. Tardiness is a weighted sum that says little by itself, so the late orders stand for it. */
function pointLabel(point) {
  const figure = (name) => {
    const title = titleOf(name).toLowerCase();
    return name === "tardiness" ? lateOrdersOf(point) : `${title} ${formatValue(name, front[point][name])}`;
  };
  return `Point ${point + 1}: ${objectives.map(figure).join(", ")}`;
}

function summarise(point, schedule) {
  const isCompromise = point === overview.compromise && front.length > 1;
  byId("point").replaceChildren(
    `Point ${point + 1} of ${front.length}`,
    isCompromise ? html("span", { class: "badge" }, "Compromise") : "",
  );
  const { makespan } = front[point];
  const unit = dated ? UNITS[overview.unitSeconds] : "";
  const notes = {
    makespan: [dated && `makespan ${formatTime(makespan)}`, gapToBound(makespan)].filter(Boolean).join("; "),
    penalty: "for early and late orders",
    tardiness: dated ? `${unit} late, times the orders' weights` : "the orders' delays, weighted",
    changeover: `in ${plural(schedule.changeoverTime.length, "changeover")}`,
    flowtime: `${unit} from release to completion, over all orders`.trim(),
  };
  const scored = (name) => [titleOf(name), formatValue(name, front[point][name]), notes[name] ?? "your own objective"];
  const worst = overview.delays[point];
  const figures = [
    ...[...new Set([...objectives, "makespan"])].map(scored),
    ["Orders on time", ...punctuality(schedule)],
    worst.count
      ? ["Longest delay", worstDelayOf(point), `order ${orders[worst.order].name}`, "late"]
      : ["Longest delay", "0", "no order is late"],
    [
      overview.now ? "Utilisation from now on" : "Mean utilisation",
      percent(sum(schedule.working) / rows.length),
      `busiest machine ${percent(largest(schedule.working))}`,
    ],
    overview.hasChangeovers && !objectives.includes("changeover")
      ? scored("changeover")
      : ["Jumps", schedule.jumps.length, "jobs that change line"],
  ];
  const figure = ([label, value, note, kind = ""]) =>
    html(
      "div",
      {},
      html("dt", {}, label),
      html("dd", { class: `value ${kind}` }, value),
      html("dd", { class: "note", title: note }, note),
    );
  setChildren(byId("figures"), figures.map(figure));
}

/** A figure and its note. An order that was done at an unknown time is neither on time nor late. */
function punctuality(schedule) {
  const kinds = orders.map((_, order) => statusOf(schedule, order).kind);
  const [onTime, early, late, done] = ["on-time", "early", "late", "done"].map(
    (kind) => kinds.filter((other) => other === kind).length,
  );
  const others = done ? `; ${done} more done` : "";
  if (!(onTime + early + late)) return ["–", `no ${done ? "open " : ""}order has a due date`];
  return [`${onTime} of ${onTime + early + late}`, `${early} early, ${late} late${others}`];
}

function gapToBound(makespan) {
  if (!overview.bound || !objectives.includes("makespan")) return dated ? "" : "when the last job ends";
  if (makespan <= overview.bound) return "meets the lower bound";
  return `${percent(makespan / overview.bound - 1, 1)} above the bound${dated ? "" : `, ${formatBound()}`}`;
}

const STOPS = {
  interrupt: "The search was interrupted.",
  callback: "The search was stopped by its callback.",
  settled: "The search settled: it had little left to gain.",
};

function frontHint() {
  const choice =
    front.length > 1
      ? "Each point is a schedule: click one, or use the arrow keys. Hold Shift and click to compare. The ring is the compromise."
      : `There is nothing to trade: no schedule found beats this one on ${objectives.map(nounOf).join(" or on ")}.`;
  const proof = overview.proven === null ? "" : `The front is ${overview.proven ? "" : "not "}proven optimal.`;
  return [choice, proof, STOPS[overview.stopped]].filter(Boolean).join(" ");
}

/** Word the controls, and make room for the plots, that this run's objectives call for. */
function describeObjectives() {
  const [first, ...others] = objectives.map(nounOf);
  document.body.dataset.objectives = objectives.length;
  document.body.dataset.points = front.length;
  document.body.classList.toggle("penalised", objectives.includes("penalty"));
  byId("front-hint").textContent = frontHint();
  byId("front").setAttribute("aria-label", `The front of ${[first, ...others].join(", ")}`);
  byId("previous").title = `Less ${first} (left arrow key)`;
  byId("next").title = `${others.length === 1 ? `Less ${others[0]}` : `More ${first}`} (right arrow key)`;
  const options = () => front.map((_, point) => new Option(pointLabel(point), point));
  setChildren(byId("points"), options());
  setChildren(byId("versus"), [new Option("Compare with…", ""), ...options()]);
  const plot = (name) =>
    svg("svg", { height: 200, role: "img", "aria-label": `Best ${nounOf(name)} against evaluations` });
  setChildren(byId("curves"), objectives.map(plot));
}

function describeRun() {
  const name = overview.name || "Schedules";
  document.title = byId("name").textContent = name;
  byId("shop").textContent = [
    `${plural(jobOrders.length, "job")} in ${plural(orders.length, "order")}`,
    `${plural(overview.lines.length, "line")} of ${plural(overview.stages.length, "stage")}`,
    plural(rows.length, "machine"),
    ...(dated ? [`times in ${UNITS[overview.unitSeconds]} from ${dateAt(0).toUTCString().slice(0, -7)}`] : []),
  ].join(" · ");
  document.body.classList.toggle("replanned", overview.replanned);
  if (overview.now) byId("busy").textContent = "Busy from now";
  const fact = ([label, text]) => html("div", {}, html("dt", {}, label), html("dd", {}, text));
  setChildren(byId("run"), overview.run.map(fact));
  byId("settings").hidden = !overview.run.length;
  byId("convergence").hidden = overview.convergence.some((steps) => !steps.length);
}
