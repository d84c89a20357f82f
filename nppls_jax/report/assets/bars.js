// What the Gantt chart draws. All bars of one colour are one path, so that ten thousand of them redraw at once.

const { rows } = overview;
const ROW_HEIGHT = rows.length > 40 ? 16 : rows.length > 12 ? 20 : 26;
const TITLE_HEIGHT = 28;
const NARROWEST_OPERATION = 9; // in pixels; narrower ones are drawn as whole lots
const NARROWEST_PICKED = 5; // in pixels, for the bars of the order that stands out
const rowTops = rows.map((row, index) => index * ROW_HEIGHT + (row.line + 1) * TITLE_HEIGHT);
const rowMiddle = (row) => rowTops[row] + ROW_HEIGHT / 2;

const jobsOf = ({ quantity, batch }) => Math.ceil(quantity / batch);
const jobOrders = orders.flatMap((order, index) => Array(jobsOf(order)).fill(index));

/** An order's last batch has what is left. */
function piecesOf(job) {
  const { quantity, batch } = orders[jobOrders[job - 1]];
  return jobOrders[job] === jobOrders[job - 1] ? batch : quantity % batch || batch;
}

/** The working time of an operation. It pauses while its machine is closed. */
function workOf({ row, start, end }) {
  const edges = overview.closed[overview.calendars[row]].map((edge) => clamp(edge, start, end));
  return end - start - sum(edges.map((edge, i) => (i % 2 ? edge - edges[i - 1] : 0)));
}

/** A schedule's operations, by row and then by start. */
function operationsOf(schedule) {
  const operations = schedule.counts
    .flatMap((count, row) => Array(count).fill(row))
    .map((row, i) => {
      const [job, start, end] = [schedule.job[i], schedule.start[i], schedule.end[i]];
      return { row, job, start, end, leaves: end, transfer: 0, jump: false, changeover: null };
    });
  for (const i of schedule.jumps) operations[i].jump = true;
  schedule.blocking.forEach((i, k) => (operations[i].leaves = schedule.leaves[k]));
  schedule.transferAfter.forEach((i, k) => (operations[i].transfer = schedule.transferTime[k]));
  schedule.changeoverAfter.forEach((i, k) => {
    const [start, end] = schedule.changeoverSpan.slice(2 * k, 2 * k + 2);
    operations[i].changeover = { start, end, time: schedule.changeoverTime[k] };
  });
  for (const [i, pieces, row, start] of schedule.moves) operations[i].move = { pieces, row, start };
  return operations;
}

/** Each lot as one bar, with its `operations`. */
function lotsOf(schedule, all) {
  const keptLots = new Set(schedule.keptLots);
  return schedule.lots.map((first, i) => {
    const operations = all.slice(first, schedule.lots[i + 1]);
    const { end, leaves, transfer, changeover } = operations.at(-1);
    const [kept, jump] = [keptLots.has(i), operations.some((op) => op.jump)];
    const moves = operations.flatMap((op) => op.move ?? []);
    const shared = { order: schedule.lotOrders[i], kept, moved: moves.some(({ row }) => row !== operations[0].row) };
    const lot = { ...operations[0], ...shared, end, leaves, transfer, changeover, operations, jump, moves };
    for (const op of operations) Object.assign(op, shared, { lot });
    return lot;
  });
}

/** Draws for one range of time and one width. */
class Pen {
  constructor(x, range, width) {
    Object.assign(this, { x, range, width });
  }

  /** The lots in sight, each as its operations where a typical one is wide enough. */
  barsOf(lots) {
    const inSight = (bar) => Math.max(bar.changeover?.end ?? 0, bar.leaves + bar.transfer) > this.range[0] && bar.start < this.range[1];
    const widths = lots.map(({ operations: [op] }) => this.x(op.end) - this.x(op.start)).sort((a, b) => a - b);
    const singly = widths[widths.length >> 1] >= NARROWEST_OPERATION;
    return singly ? lots.flatMap((lot) => lot.operations).filter(inSight) : lots.filter(inSight);
  }

  /** Some bars, with their changeovers and marks. Those that are `picked` are outlined, and never too thin to see. */
  layer(bars, picked = false) {
    const [colours, timePerPixel] = [new Map(), (this.range[1] - this.range[0]) / this.width];
    let [changeovers, blocked, transfers, jumps, kept, moved] = ["", "", "", "", "", ""];
    for (const bar of bars) {
      const [colour, y] = [owners[bar.order].colour, rowMiddle(bar.row)];
      const end = picked ? Math.max(bar.end, bar.start + NARROWEST_PICKED * timePerPixel) : bar.end;
      // Work of no length only says what its machine is set up for.
      if (bar.end > bar.start) colours.set(colour, (colours.get(colour) ?? "") + this.box(bar.row, bar.start, end, 2));
      if (bar.changeover) changeovers += this.box(bar.row, bar.changeover.start, bar.changeover.end, 4);
      for (const op of bar.operations ?? [bar]) if (op.leaves > op.end) blocked += this.box(op.row, op.end, op.leaves, 5);
      if (bar.transfer) transfers += this.way(bar);
      if (bar.kept) kept += this.box(bar.row, bar.start, bar.end, ROW_HEIGHT - 4.5, 2.5);
      if (bar.moved) moved += this.box(bar.row, bar.start, bar.end, 2, 2.5);
      if (this.showsJump(bar)) jumps += `M${this.x(bar.start)} ${y - 4.5}l6 4.5l-6 4.5z`;
    }
    const marks = { changeovers, blocked, transfers, jumps, kept, moved };
    const group = svg("g", picked ? { class: "picked" } : {});
    setChildren(group, [
      ...[...colours].map(([colour, d]) => svg("path", { class: "operations", fill: colour, d })),
      ...Object.entries(marks).map(([kind, d]) => svg("path", { class: kind, d })),
    ]);
    return group;
  }

  /** A transfer is a line under its machine's bars, from the job's leaving to its arrival at the next. */
  way({ row, leaves, transfer }) {
    const [left, right] = [leaves, leaves + transfer].map((time) => clamp(this.x(time), -5, this.width + 5).toFixed(2));
    return `M${left} ${rowTops[row] + ROW_HEIGHT - 5}v4.5H${right}v2.5`;
  }

  /** A mark must leave most of a lot's colour to be seen. */
  showsJump(bar) {
    return bar.jump && (!bar.operations || this.x(bar.end) - this.x(bar.start) > 12);
  }

  /** A job's number or a lot's order, where it fits into the bar's longest stretch of working time. */
  labels(bars) {
    return bars.flatMap((bar) => {
      const text = bar.operations ? owners[bar.order].name : String(bar.job || "");
      const digits = String(jobOrders.length).length;
      const needed = bar.operations ? (ruler.measureText(text).width * 10) / 13 + 4 : 6 * digits + 6;
      const from = Math.max(this.x(bar.start) + 6 * this.showsJump(bar), 0);
      const to = Math.min(this.x(bar.end), this.width);
      if (to - from <= needed) return [];
      const edges = [from, ...this.closedEdges(bar.row).filter((edge) => edge > from && edge < to), to];
      const stretches = edges.slice(1).map((right, i) => [edges[i], right]);
      const open = stretches.filter((stretch) => !this.isClosed(bar.row, sum(stretch) / 2));
      const [left, right] = open.sort((a, b) => b[1] - b[0] - (a[1] - a[0]))[0] ?? [0, 0];
      return right - left > needed ? [svg("text", { x: (left + right) / 2, y: rowMiddle(bar.row) + 3.5 }, text)] : [];
    });
  }

  closedEdges(row) {
    return overview.closed[overview.calendars[row]].map(this.x);
  }

  isClosed(row, x) {
    return this.closedEdges(row).findLastIndex((edge) => edge <= x) % 2 === 0;
  }

  /** Closed time goes over the bars, since work pauses in it. Then the present, and the end of the frozen time. */
  calendar(height) {
    const closed = rows.flatMap((_, row) =>
      overview.closed[overview.calendars[row]].flatMap((start, i, edges) => {
        const inSight = i % 2 === 0 && start < this.range[1] && edges[i + 1] > this.range[0];
        return inSight ? this.box(row, start, edges[i + 1], 0, ROW_HEIGHT, 0) : [];
      }),
    );
    const line = (kind, time) => svg("path", { class: kind, d: `M${this.x(time)} 0V${height}` });
    const { now, frozenUntil } = overview;
    return [
      svg("path", { class: "closed", d: closed.join("") }),
      ...(now === null ? [] : [line("now", now)]),
      ...(frozenUntil > now ? [line("frozen", frozenUntil)] : []),
    ];
  }

  /** A rectangle's outline. It stops a little short, which parts it from the next one. */
  box(row, start, end, inset, height = ROW_HEIGHT - 2 * inset, gap = 1) {
    const [left, right] = [Math.max(this.x(start), -5), Math.min(this.x(end), this.width + 5)];
    const width = Math.max(right - left - Math.min(gap, (right - left) / 8), 0.3).toFixed(2);
    return `M${left.toFixed(2)} ${rowTops[row] + inset}h${width}v${height}h-${width}z`;
  }
}
