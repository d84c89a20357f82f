// The page as a whole: which points are chosen, which order is picked, and the controls that change them.

const frontPlot = new FrontPlot(choose, compare);
const gantt = new Gantt();
const orderTable = new OrderTable();
const handouts = new Map(); // the address of each point's, once it has been chosen
let [chosen, versus, schedule] = [null, null, null];

function choose(point) {
  chosen = clamp(point, 0, front.length - 1);
  schedule = readData(`schedule-${chosen}`);
  byId("points").value = chosen;
  byId("previous").disabled = chosen === 0;
  byId("next").disabled = chosen === front.length - 1;
  byId("compromise").disabled = chosen === overview.compromise;
  byId("file").href = byId("file").textContent = `schedules/${chosen + 1}.csv`;
  offerHandout();
  summarise(chosen, schedule);
  gantt.show(schedule, front[chosen].makespan);
  if (gantt.picked !== null) gantt.pick(gantt.picked); // its lots may be elsewhere now
  orderTable.show(schedule);
  showLateOrders(schedule);
  byId("replanning").hidden = !overview.replanned;
  if (overview.replanned) showChanges(schedule, gantt.operations);
  compare(versus);
}

/** Put another point beside the chosen one; or, given null, none. */
function compare(point) {
  versus = point;
  byId("versus").value = versus ?? "";
  byId("comparison").hidden = versus === null || versus === chosen;
  if (!byId("comparison").hidden) showComparison([chosen, schedule], [versus, readData(`schedule-${versus}`)]);
  frontPlot.draw(chosen, versus);
  markPicked();
  history.replaceState(null, "", `#point=${chosen + 1}${versus === null ? "" : `&versus=${versus + 1}`}`);
}

/** Show what the address says. A point that this front lacks counts as none. */
function followAddress() {
  const wanted = new URLSearchParams(location.hash.slice(1));
  const point = (key) => (front[wanted.get(key) - 1] ? wanted.get(key) - 1 : null);
  versus = point("versus");
  choose(point("point") ?? overview.compromise);
}

/** A link to the chosen point's handout, if the page holds it, and the command that writes its files. */
function offerHandout() {
  const page = byId(`handout-${chosen}`)?.textContent;
  byId("handout").hidden = !page;
  if (page && !handouts.has(chosen)) handouts.set(chosen, URL.createObjectURL(new Blob([page], { type: "text/html" })));
  if (page) byId("handout").href = handouts.get(chosen);
  byId("command").textContent = `nppls handout ${folderForShell()} --point ${chosen + 1}`;
}

/** The folder that this page is in. */
function folderForShell() {
  if (location.protocol !== "file:") return "DIR";
  const path = decodeURIComponent(location.pathname.replace(/\/[^/]*$/, "").replace(/%(?![0-9a-f]{2})/gi, "%25"));
  if (location.host) return `"//${location.host}${path}"`; // a Windows share
  if (/^\/[a-z]:/i.test(path)) return `"${path.slice(1)}"`;
  return /^[\w/.-]+$/.test(path) ? path : `'${path.replaceAll("'", "'\\''")}'`;
}

/** Pick an order out in the Gantt chart; or, given null, show all orders alike. */
function pick(order) {
  gantt.pick(order);
  markPicked();
}

function markPicked() {
  const order = gantt.picked;
  for (const chip of document.querySelectorAll(".chip")) {
    chip.setAttribute("aria-pressed", Number(chip.dataset.order) === order);
  }
  byId("picked").hidden = order === null;
  if (order !== null) byId("picked").textContent = describeOrder(schedule, order);
}

/** The first order with that name, or else whose name begins with the text, or else has it anywhere. */
function search(text) {
  const [wanted, names] = [text.trim().toLowerCase(), orders.map(({ name }) => name.toLowerCase())];
  const tests = [(name) => name === wanted, (name) => name.startsWith(wanted), (name) => name.includes(wanted)];
  const found = tests.map((test) => names.findIndex(test)).find((order) => order >= 0);
  if (!wanted) gantt.view(0, Infinity);
  pick(wanted ? (found ?? null) : null);
  if (found !== undefined) return;
  byId("picked").hidden = false;
  byId("picked").textContent = `No order has "${text.trim()}" in its name.`;
}

function showChart() {
  byId("chart").scrollIntoView({ block: "nearest" });
}

function drawToWidth() {
  frontPlot.draw(chosen, versus);
  gantt.draw();
  orderTable.drawAxis();
  if (byId("convergence").hidden) return;
  objectives.forEach((name, i) => drawConvergence(byId("curves").children[i], name, overview.convergence[i]));
}

byId("previous").onclick = () => choose(chosen - 1);
byId("next").onclick = () => choose(chosen + 1);
byId("compromise").onclick = () => choose(overview.compromise);
byId("points").onchange = ({ target }) => choose(Number(target.value));
byId("versus").onchange = ({ target }) => compare(target.value ? Number(target.value) : null);
byId("search").oninput = ({ target }) => {
  search(target.value);
  showChart();
};

document.onclick = ({ target }) => {
  const chip = target.closest(".chip");
  if (!chip) return;
  const order = Number(chip.dataset.order);
  byId("search").value = "";
  pick(order === gantt.picked ? null : order);
  if (gantt.picked !== null) showChart();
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
onhashchange = followAddress;
// Paper has its own width, and a page is laid out for it only once the print styles apply.
matchMedia("print").onchange = onresize = drawToWidth;

describeRun();
describeObjectives();
setChildren(byId("order-names"), orders.map(({ name }) => new Option(name)));
followAddress();
drawToWidth();
