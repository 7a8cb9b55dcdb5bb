// Two small charts: which batteries run out first, and how long samples took to arrive.

const BATTERIES_SHOWN = 10;

function drawBatteries() {
  const daysOf = (mote) => mote.battery_days_by_trend ?? mote.battery_days_by_plan;
  const motes = report.motes.filter((mote) => mote.health !== "retired" && daysOf(mote) !== null);
  if (!motes.length) return;
  motes.sort((a, b) => daysOf(a) - daysOf(b));
  const days = (mote) => counted(Math.round(daysOf(mote)), "day");
  const measured = motes.filter((mote) => mote.battery_days_by_trend !== null).length;
  const others = measured < motes.length ? "; else by the plan's model" : "";
  const basis = measured ? `By falling voltage for ${counted(measured, "mote")}${others}.` : "By the plan's model.";
  const median = days(motes[Math.floor(motes.length / 2)]);
  byId("battery-words").textContent = `The first to be spent. The median is ${median}. ${basis}`;
  const shown = motes.slice(0, BATTERIES_SHOWN);
  const longest = daysOf(shown.at(-1)) || 1;
  for (const mote of shown) {
    const tone = daysOf(mote) < 14 ? "warning" : "ok";
    const volts = mote.battery_volts === null ? "" : `, ${mote.battery_volts.toFixed(2)} V`;
    byId("battery-bars").append(
      moteLink(mote.id),
      html("i", { class: tone, style: `width: ${(100 * daysOf(mote)) / longest}%` }),
      html("span", { class: "faint" }, days(mote) + volts),
    );
  }
  byId("battery").hidden = false;
}

function spanWords(seconds) {
  const [unit, size] = [["d", DAY], ["h", 3600], ["min", 60]].find(([, each]) => seconds >= 2 * each) ?? ["s", 1];
  return `${Number((seconds / size).toFixed(1))} ${unit}`;
}

function drawArrival() {
  const chart = byId("arrival-chart");
  const { counts, step, allowed, longest } = report.arrival;
  const [samples, end] = [total(counts), step * counts.length];
  const ticks = valueTicks(0, (100 * largest(counts)) / samples, 1).map(([value, label]) => [value, `${label}%`]);
  let x;
  drawToFit(chart, () => {
    const { shapes, y, left, right, top, bottom } = valueAxis(chart, ticks);
    x = scale(0, end, left, right);
    const bars = counts.map((count, bin) => {
      const height = count && Math.max(bottom - y((100 * count) / samples), 2);
      const tone = (bin + 0.5) * step < allowed ? "ok" : "fault";
      const width = x(step) - x(0) - 1.5;
      return svg("rect", { class: `bar ${tone}`, x: x(bin * step) + 0.75, y: bottom - height, width, height });
    });
    const every = TIME_STEPS.find((each) => x(each) - x(0) > 56) ?? roundStep(end / 4 / DAY) * DAY;
    const labels = multiples(every, 0, end - step).map((seconds) =>
      svg("text", { x: x(seconds), y: bottom + 16, "text-anchor": "middle" }, seconds ? spanWords(seconds) : "0"),
    );
    chart.replaceChildren(
      ...shapes,
      ...bars,
      ...labels,
      ...(longest > end ? [svg("text", { x: right, y: top - 6, "text-anchor": "end" }, "all slower ↓")] : []),
      svg("line", { class: "limit", x1: x(allowed), x2: x(allowed), y1: top - 14, y2: bottom }),
      svg("text", { x: x(allowed) - 5, y: top - 6, "text-anchor": "end" }, "on time"),
      svg("text", { x: x(allowed) + 5, y: top - 6 }, "late"),
    );
  });
  explainOnHover(chart, (pixel) => {
    const bin = clamp(Math.floor(x.invert(pixel) / step), 0, counts.length - 1);
    const upper = bin === counts.length - 1 ? Math.max(longest, end) : (bin + 1) * step;
    return `${spanWords(bin * step)} to ${spanWords(upper)}\n${counted(counts[bin], "sample")}`;
  });
}
