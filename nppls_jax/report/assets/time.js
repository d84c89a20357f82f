// The shop's times as dates, where it has a start. Its wall clock poses as UTC, which has no daylight saving.

const dated = overview.start !== null;
const UNITS = { 1: "seconds", 60: "minutes", 3600: "hours" };
const [MINUTE, HOUR, DAY] = [60, 3600, 86400];
const STEPS = [1, MINUTE]
  .flatMap((unit) => [1, 2, 5, 10, 15, 30].map((n) => n * unit))
  .concat([1, 2, 3, 6, 12, 24, 48, 72].map((n) => n * HOUR));
const A_MONDAY = 4 * DAY;

const startSeconds = Date.parse(`${overview.start}Z`) / 1000;
const dateAt = (time) => new Date(1000 * Math.round(startSeconds + time * overview.unitSeconds));
const dayOf = (date) => date.toUTCString().replace(/, 0?/, " ").replace(/ \S+ \S+ GMT/, ""); // Wed 6 Jan
const clockOf = (date, length = 5) => date.toUTCString().split(" ")[4]?.slice(0, length);

/** Midnight is 24:00 of the day before, as a due date means it. */
function formatMoment(time) {
  if (!dated) return formatTime(time);
  const date = dateAt(time);
  return time && date % (1000 * DAY) === 0 ? `${dayOf(new Date(date - 1))} 24:00` : `${dayOf(date)} ${clockOf(date)}`;
}

function formatSpan(duration) {
  if (!dated) return formatDuration(duration);
  const seconds = duration * overview.unitSeconds;
  const [minutes, hours] = [Math.round(seconds / MINUTE), Math.round(seconds / HOUR)];
  const parts =
    seconds < DAY ? { h: Math.floor(minutes / 60), min: minutes % 60 } : { d: Math.floor(hours / 24), h: hours % 24 };
  const words = Object.entries(parts).filter(([, count]) => count).map(([unit, count]) => `${count} ${unit}`);
  return words.join(" ") || `${significant(2)(seconds)} s`;
}

/** The time between two moments. Those are shown without their seconds, and this agrees with them. */
function formatGap(from, to) {
  const minuteOf = (time) => Math.floor(dateAt(time) / (1000 * MINUTE));
  const minutes = dated ? minuteOf(to) - minuteOf(from) : 0;
  return formatSpan(Math.abs(minutes ? (minutes * MINUTE) / overview.unitSeconds : to - from));
}

const formatShift = (from, to) => (from === to ? "" : `${formatGap(from, to)} ${to > from ? "later" : "sooner"}`);

/** Working time. That is never in days, since a working day need not have 24 hours. */
function formatWork(duration) {
  const minutes = Math.round((duration * overview.unitSeconds) / MINUTE);
  if (!dated || minutes < 24 * 60) return duration ? formatSpan(duration) : "0";
  return `${Math.floor(minutes / 60)} h` + (minutes % 60 ? ` ${minutes % 60} min` : "");
}

/** An objective's value, as a date or in hours where the shop has them. */
function formatValue(objective, value) {
  const format = { penalty: formatPenalty, makespan: formatMoment, changeover: dated ? formatWork : formatTime };
  return (Object.hasOwn(format, objective) ? format[objective] : formatTime)(value);
}

const titleOf = (objective) => (dated && objective === "makespan" ? "Ends" : titles[objective]);
const stated = (objective, point) => `${titleOf(objective)} ${formatValue(objective, front[point][objective])}`;

/** At most about `count` round dates within a range, as [time, label]. Beyond days, they are Mondays. */
function dateTicks(range, count) {
  const [low, high] = range.map((time) => startSeconds + time * overview.unitSeconds - A_MONDAY);
  const rough = (high - low) / Math.max(count, 2);
  const step = STEPS.find((step) => step >= rough * 0.85) ?? 7 * DAY * Math.ceil((rough * 0.85) / (7 * DAY));
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => {
    const time = ((first + i) * step + A_MONDAY - startSeconds) / overview.unitSeconds;
    const date = dateAt(time);
    const clock = `${dayOf(date).slice(0, 3)} ${clockOf(date, step < MINUTE ? 8 : 5)}`;
    return [time, date % (1000 * DAY) === 0 ? dayOf(date) : clock];
  });
}

const numberTicks = (range, count) => ticks(range, count).map((value) => [value, formatTime(value)]);
const timeTicks = dated ? dateTicks : numberTicks;

/** Label a strip with the times in `range`, and return those times. */
function drawTimeAxis(strip, range) {
  const width = widthOf(strip);
  const [x, marks] = [scale(range, [0, width]), timeTicks(range, width / 90)];
  setChildren(strip, tickLabels(marks, x, 16, width));
  return marks.map(([time]) => time);
}
