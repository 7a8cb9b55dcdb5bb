// Scales and ticks for the charts.

const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const TIME_STEPS = [
  ...[1, 5, 15, 30],
  ...[1, 2, 5, 10, 15, 30].map((minutes) => minutes * 60),
  ...[1, 2, 3, 6, 12].map((hours) => hours * 3600),
  ...[1, 2, 4, 7, 14].map((days) => days * DAY),
];

function scale(from, to, start, end) {
  const place = (value) => start + ((value - from) / (to - from)) * (end - start);
  place.invert = (pixel) => from + ((pixel - start) / (end - start)) * (to - from);
  return place;
}

// The least of 1, 2, 5, 10, 20... that is not below `least`.
function roundStep(least) {
  const decade = 10 ** Math.floor(Math.log10(least));
  return [1, 2, 5, 10].map((step) => step * decade).find((step) => step >= least);
}

function multiples(step, from, to) {
  const first = Math.ceil(from / step - 1e-9);
  return Array.from({ length: Math.floor(to / step + 1e-9) - first + 1 }, (_, index) => (first + index) * step);
}

// Round values that enclose `low` to `high`, each with its label.
function valueTicks(low, high, finest) {
  const step = roundStep(Math.max((high - low) / 5, finest));
  const [from, to] = [Math.floor(low / step) * step, Math.ceil(high / step) * step];
  const decimals = clamp(-Math.floor(Math.log10(step) + 1e-9), 0, 12);
  const values = from === to ? [from - step, from, from + step] : multiples(step, from, to);
  return values.map((value) => [value, value.toFixed(decimals)]);
}

function timeTicks(from, to, most) {
  const step = TIME_STEPS.find((each) => (to - from) / each <= most);
  if (!step) return monthTicks(from, to, most);
  return multiples(step, from, to).map((time) => {
    const date = new Date(time * 1000);
    const clock = isoOf(time).slice(11, step < 60 ? 19 : 16);
    return [time, time % DAY ? clock : `${date.getUTCDate()} ${MONTHS[date.getUTCMonth()]}`];
  });
}

function monthTicks(from, to, most) {
  const least = (to - from) / (30 * DAY) / most;
  const step = [1, 2, 3, 6].find((months) => months >= least) ?? 12 * Math.ceil(least / 12);
  const year = new Date(from * 1000).getUTCFullYear();
  const ticks = [];
  for (let month = 0; Date.UTC(year, month) / 1000 <= to; month += step) {
    ticks.push([Date.UTC(year, month) / 1000, month % 12 ? MONTHS[month % 12] : String(year + month / 12)]);
  }
  return ticks.filter(([time]) => time >= from);
}

// Labels for the times `from` to `to`, which lie between the pixels `left` and `right`.
function timeAxis(from, to, left, right, baseline) {
  const x = scale(from, to, left, right);
  return timeTicks(toLocal(from), Math.max(toLocal(to), toLocal(from) + 1), Math.max((right - left) / 58, 2))
    .filter(([local]) => toLocal(fromLocal(local)) === local) // there is no 02:30 on the night that clocks go forward
    .map(([local, label]) => [fromLocal(local), label])
    .filter(([time]) => x(time) < right - 8)
    .map(([time, label]) => svg("text", { x: x(time), y: baseline, "text-anchor": "middle" }, label));
}

// A chart's frame, with a rule and a label for each tick. Returns those shapes, and where the plot lies.
function valueAxis(element, ticks) {
  const left = 12 + 6.5 * largest(ticks.map(([, label]) => label.length));
  const [right, top, bottom] = [element.clientWidth - 8, 18, element.clientHeight - 22];
  const y = scale(ticks[0][0], ticks.at(-1)[0], bottom, top);
  const shapes = ticks.flatMap(([value, label]) => [
    svg("line", { class: "rule", x1: left, x2: right, y1: y(value), y2: y(value) }),
    svg("text", { x: left - 6, y: y(value) + 4, "text-anchor": "end" }, label),
  ]);
  return { shapes, y, left, right, top, bottom };
}
