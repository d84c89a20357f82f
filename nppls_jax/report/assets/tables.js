// The tables that are built anew for each point: a comparison, the changes from an earlier schedule, the late orders.

const styled = (kind, text) => html("span", { class: kind }, text);

/** Each row is a list of its cells' contents. Without rows there is no table. */
function showTable(id, headings, records) {
  const row = (tag, cells) => html("tr", {}, ...cells.map((cell) => html(tag, {}, ...[cell].flat())));
  const body = html("tbody");
  setChildren(body, records.map((cells) => row("td", cells)));
  byId(id).replaceChildren(records.length ? html("table", {}, html("thead", {}, row("th", headings)), body) : "");
}

/** An order's completion, with how it fares under it if it misses its window. */
function completionCell(schedule, order) {
  const { kind, words } = statusOf(schedule, order);
  const miss = ["late", "early"].includes(kind) ? html("small", {}, styled(kind, words)) : "";
  return [formatMoment(schedule.completion[order]), miss];
}

/** Two points side by side. Either is [its index, its schedule]. */
function showComparison(...sides) {
  const names = sides.map(([point]) => `Point ${point + 1}`);
  byId("compared").textContent = `${names[0]} against ${names[1].toLowerCase()}`;

  /** The side with the lower `value` is marked as the better. */
  const figure = (label, value, text = value) => {
    const values = sides.map((side) => value(...side));
    return [label, ...sides.map((side, i) => styled(values[i] < values[1 - i] ? "better" : "", text(...side)))];
  };
  const objective = (name) =>
    figure(titleOf(name), (point) => front[point][name], (point) => formatValue(name, front[point][name]));
  const changeovers = [figure("Changeovers", (_, schedule) => schedule.changeoverTime.length), objective("changeover")];
  const moves = figure("Lots that move", (_, schedule) => schedule.moves.length);
  showTable("compared-figures", ["", ...names], [
    objective("makespan"),
    figure("Late orders", (point) => overview.delays[point].count),
    figure("Worst delay", (_, schedule) => largest(schedule.late), worstDelayOf),
    ...(overview.hasChangeovers ? changeovers : []),
    ...objectives.filter((name) => !["makespan", "changeover"].includes(name)).map(objective),
    ...(overview.replanned ? [moves] : []),
  ]);

  // What matters most comes first: an order that is late in only one, and then a change in its delay.
  const [[, one], [, other]] = sides;
  const apart = (column, order) => Math.abs(one[column][order] - other[column][order]);
  const rank = (order) => [!one.late[order] !== !other.late[order], apart("late", order), apart("completion", order)];
  const differing = rankedBy(rank, [...orders.keys()].filter((order) => apart("completion", order)));
  byId("differing").textContent = `Orders that end at another time: ${differing.length} of ${orders.length}`;
  const record = (order) => [
    orderChip(order),
    completionCell(one, order),
    completionCell(other, order),
    formatShift(one.completion[order], other.completion[order]),
  ];
  showTable("compared-orders", ["Order", ...names, `On ${names[1].toLowerCase()}`], differing.map(record));
}

/** `operations` are those of the Gantt chart. */
function showChanges(schedule, operations) {
  byId("changes").textContent = `${schedule.changes} ${overview.gone}`.trim();

  const changed = rankedBy((order) => changeRank(schedule, order), [...orders.keys()].filter((i) => changeOf(schedule, i)));
  byId("promise-count").textContent = `Promises that are new or have changed: ${changed.length} of ${orders.length}`;
  const promise = (order) => [
    orderChip(order),
    orders[order].promised === null ? "" : formatMoment(orders[order].promised),
    completionCell(schedule, order),
    styled(orders[order].promised === null ? "new" : "", changeOf(schedule, order)),
  ];
  showTable("promises", ["Order", "Promised before", "Promised now", "Change"], changed.map(promise));

  const moved = schedule.moves.map(([bar]) => operations[bar]);
  const elsewhere = moved.filter(({ row, move }) => row !== move.row).length;
  byId("move-count").textContent = `Lots that move: ${elsewhere} to another machine, ${moved.length - elsewhere} in time only`;
  const place = (row, start, kind) => [styled(kind, clipped(rows[row].name)), html("small", {}, formatMoment(start))];
  const lot = ({ order, row, start, move }) => [
    orderChip(order),
    move.pieces,
    place(move.row, move.start, ""),
    place(row, start, row === move.row ? "" : "new"),
    formatShift(move.start, start),
  ];
  showTable("moves", ["Order", "Pieces", "From", "To", "Starts"], moved.map(lot));
}

function showLateOrders(schedule) {
  byId("lateness").hidden = !schedule.whyLate.length;
  const record = ([order, why]) => [orderChip(order), styled("late", statusOf(schedule, order).words), why];
  showTable("late-orders", ["Order", "Status", "Why"], schedule.whyLate.map(record));
}
