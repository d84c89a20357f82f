// What the Gantt chart says about the bar under the pointer, line by line.

function machineName(row) {
  const { line, stage, machine } = rows[row];
  return `${overview.lines[line]}, ${overview.stages[stage]}, machine ${machine}`;
}

const period = (start, end) => `${formatMoment(start)} to ${formatMoment(end)}`;

/** A lot or an operation. `related` are all operations of its jobs, by their starts. */
function describeBar(bar, related) {
  const operations = bar.operations ?? [bar];
  const state = !bar.kept ? "" : bar.start < overview.now ? ", kept" : ", frozen";
  const lines = [
    ...describeWork(bar),
    machineName(bar.row),
    `${period(bar.start, bar.end)} (takes ${formatWork(sum(operations.map(workOf)))})${state}`,
  ];
  const blocked = sum(operations.map((op) => op.leaves - op.end));
  if (blocked) lines.push(`Blocks the machine for ${formatSpan(blocked)}, and leaves at ${formatMoment(bar.leaves)}`);
  if (bar.transfer) lines.push(`Then a transfer of ${formatSpan(bar.transfer)}`);
  const landing = related.find((op) => op.jump);
  if (landing) {
    const source = rows[related.findLast((op) => op.job === landing.job && op.start < landing.start).row];
    const [from, to] = [overview.lines[source.line], overview.lines[rows[landing.row].line]];
    lines.push(`Jumps from ${from} to ${to} after ${overview.stages[source.stage]}`);
  }
  for (const { pieces, row, start } of (bar.lot ?? bar).moves) {
    lines.push(`Planned before: ${plural(pieces, "piece")} on ${rows[row].name} from ${formatMoment(start)}`);
  }
  return lines;
}

function describeWork(bar) {
  const { name, type, isGone } = owners[bar.order];
  if (!bar.job) return [isGone ? `Order ${name}, which is gone` : `Earlier work for order ${name}`, `Type ${type}`];
  const pieces = sum((bar.operations ?? [bar]).map((op) => piecesOf(op.job)));
  if (bar.operations) return [`${plural(pieces, "piece")} of order ${name}`, `Type ${type}`];
  return [`Job ${bar.job} of order ${name}`, `Type ${type}` + (pieces > 1 ? `, ${plural(pieces, "piece")}` : "")];
}

function describeChangeover(before, after) {
  const { start, end, time } = before.changeover;
  return [
    `Changeover from ${owners[before.order].type} to ${owners[after.order].type}`,
    machineName(before.row),
    `${period(start, end)} (takes ${formatWork(time)})`,
  ];
}
