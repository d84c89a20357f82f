// The page as a whole: which point is chosen, its summary, and the controls that change it.

const frontPlot = new FrontPlot(choose);
const gantt = new Gantt();
const orderTable = new OrderTable();
let chosen;

function choose(point) {
  chosen = clamp(point, 0, front.length - 1);
  const schedule = readData(`schedule-${chosen}`);
  byId("points").value = chosen;
  byId("previous").disabled = chosen === 0;
  byId("next").disabled = chosen === front.length - 1;
  byId("compromise").disabled = chosen === overview.compromise;
  byId("file").href = byId("file").textContent = `schedules/${chosen + 1}.csv`;
  frontPlot.draw(chosen);
  gantt.show(schedule, front[chosen].makespan);
  orderTable.show(schedule);
  summarise(schedule);
}

/** Pick an order out in the Gantt chart; or, given null, show all orders alike. */
function pick(order) {
  gantt.pick(order);
  for (const chip of document.querySelectorAll(".chip")) {
    chip.setAttribute("aria-pressed", Number(chip.dataset.order) === order);
  }
}

function summarise(schedule) {
  const isCompromise = chosen === overview.compromise && front.length > 1;
  byId("point").replaceChildren(
    `Point ${chosen + 1} of ${front.length}`,
    isCompromise ? html("span", { class: "badge" }, "Compromise") : "",
  );
  const kinds = orders.map((_, order) => statusOf(schedule, order)[0]);
  const count = (kind) => kinds.filter((other) => other === kind).length;
  const due = orders.length - count("undated");
  const worst = largest(schedule.late);
  const notes = {
    makespan: (dated ? `ends ${formatMoment(front[chosen].makespan)}; ` : "") + gapToBound(front[chosen].makespan),
    penalty: "for early and late orders",
    tardiness: "the orders' delays, weighted",
    changeover: `in ${plural(schedule.changeoverTime.length, "changeover")}`,
    flowtime: "from release to completion, over all orders",
  };
  const scored = (name) => [titles[name], formatValue(name, front[chosen][name]), notes[name]];
  const figures = [
    ...[...new Set([...objectives, "makespan"])].map(scored),
    due
      ? ["Orders on time", `${count("on-time")} of ${due}`, `${count("early")} early, ${count("late")} late`]
      : ["Orders on time", "–", "no order has a due date"],
    worst
      ? ["Longest delay", formatSpan(worst), `order ${orders[schedule.late.indexOf(worst)].name}`, "late"]
      : ["Longest delay", "0", "no order is late"],
    [
      "Mean utilisation",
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
  byId("changes").hidden = !schedule.changes;
  if (!schedule.changes) return;
  const { kept, unchanged, retimed, reassigned, added } = schedule.changes;
  byId("changes").textContent =
    `Of the earlier schedule, ${plural(kept, "operation")} had begun. Of the others, ${unchanged} stay as ` +
    `planned, ${retimed} move in time, ${reassigned} change machine and ${added} are new.`;
}

function gapToBound(makespan) {
  if (!overview.bound || !objectives.includes("makespan")) return "when the last job ends";
  if (makespan <= overview.bound) return "meets the lower bound";
  return `${percent(makespan / overview.bound - 1, 1)} above the bound, ${significant(7)(overview.bound)}`;
}

const STOPS = {
  interrupt: "The search was interrupted.",
  callback: "The search was stopped by its callback.",
  settled: "The search settled: it had little left to gain.",
};

function frontHint() {
  const choice =
    front.length > 1
      ? "Each point is a schedule: click one, or use the arrow keys. The ring is the compromise."
      : `There is nothing to trade: no schedule found beats this one on ${objectives.map(nounOf).join(" or on ")}.`;
  const proof = overview.proven === null ? "" : `The front is ${overview.proven ? "" : "not "}proven optimal.`;
  return [choice, proof, STOPS[overview.stopped]].filter(Boolean).join(" ");
}

/** Word the controls, and make room for the plots, that this run's objectives call for. */
function describeObjectives() {
  const [first, ...others] = objectives.map(nounOf);
  document.body.dataset.objectives = objectives.length;
  byId("front-hint").textContent = frontHint();
  byId("front").setAttribute("aria-label", `The front of ${[first, ...others].join(", ")}`);
  byId("previous").title = `Less ${first} (left arrow key)`;
  byId("next").title = `${others.length === 1 ? `Less ${others[0]}` : `More ${first}`} (right arrow key)`;
  const option = (_, point) =>
    new Option(`Point ${point + 1}: ${objectives.map((name) => stated(name, point).toLowerCase()).join(", ")}`, point);
  setChildren(byId("points"), front.map(option));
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
  document.body.classList.toggle("dated", dated);
  const fact = ([label, text]) => html("div", {}, html("dt", {}, label), html("dd", {}, text));
  setChildren(byId("run"), overview.run.map(fact));
  byId("settings").hidden = !overview.run.length;
  byId("convergence").hidden = overview.convergence.some((steps) => !steps.length);
}

function drawToWidth() {
  frontPlot.draw(chosen);
  gantt.draw();
  orderTable.drawAxis();
  if (byId("convergence").hidden) return;
  objectives.forEach((name, i) => drawConvergence(byId("curves").children[i], name, overview.convergence[i]));
}

byId("previous").onclick = () => choose(chosen - 1);
byId("next").onclick = () => choose(chosen + 1);
byId("compromise").onclick = () => choose(overview.compromise);
byId("points").onchange = ({ target }) => choose(Number(target.value));

document.onclick = ({ target }) => {
  const chip = target.closest(".chip");
  if (!chip) return;
  const order = Number(chip.dataset.order);
  pick(order === gantt.picked ? null : order);
};

document.onkeydown = (event) => {
  if (event.key === "Escape") pick(null);
  // Lists and sliders use the arrows themselves, and Alt with an arrow is the browser's.
  if (event.target.matches("select, input") || event.altKey || event.ctrlKey || event.metaKey) return;
  const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
  if (!step) return;
  event.preventDefault();
  choose(chosen + step * (event.shiftKey ? 10 : 1));
};

document.onscroll = () => gantt.clearHover();
// Paper has its own width, and a page is laid out for it only once the print styles apply.
matchMedia("print").onchange = onresize = drawToWidth;

describeRun();
describeObjectives();
choose(overview.compromise);
drawToWidth();
