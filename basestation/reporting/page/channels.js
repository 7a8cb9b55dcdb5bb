// A chart for each channel: the mean and range over all sources or one group, and some motes' own readings.

const PIXELS_PER_POINT = 2;
const PIXELS_FOR_DOTS = 7;
const LEAST_DRAG_PIXELS = 12;

// The runs of indices at which `values` has no gap.
function unbroken(values) {
  const runs = [];
  values.forEach((value, index) => {
    if (Number.isNaN(value)) return;
    if (runs.at(-1)?.at(-1) === index - 1) runs.at(-1).push(index);
    else runs.push([index]);
  });
  return runs;
}

function linePaths(kind, values, x, y, dotted) {
  const trace = (run) => `M${run.map((index) => `${x(index)} ${y(values[index])}`).join("L")}h0`;
  const runs = unbroken(values);
  const dots = dotted ? runs.flat().map((index) => [index]) : runs.filter((run) => run.length === 1);
  return [
    svg("path", { class: kind, d: runs.filter((run) => run.length > 1).map(trace).join("") }),
    svg("path", { class: `${kind} lone`, d: dots.map(trace).join("") }),
  ];
}

function bandPath({ min, max }, x, y) {
  const edge = (run, values) => run.map((index) => `${x(index)} ${y(values[index])}`).join("L");
  const d = unbroken(min).map((run) => `M${edge(run, max)}L${edge([...run].reverse(), min)}Z`);
  return svg("path", { class: "band", d: d.join("") });
}

// Steps to a point. Means over, say, 33 hours would turn a daily swing into a slow wave that is not there.
function roundMerge(least) {
  const fits = (seconds) => seconds % DAY === 0 || DAY % seconds === 0;
  const merges = Array.from({ length: Math.ceil(least) + 1 }, (_, extra) => Math.ceil(least) + extra);
  return least <= 1 ? 1 : (merges.find((merge) => fits(merge * readings.step)) ?? merges[0]);
}

// One point for every `merge` of the steps shown. `combine` gets those of them at which `line` has a value.
function pointsOf(line, merge, combine) {
  return Array.from({ length: Math.ceil(shown.length / merge) }, (_, point) => {
    const first = shown.first + point * merge;
    const steps = [];
    for (let step = first; step < Math.min(first + merge, shown.stop); step++) {
      if (!Number.isNaN(line[step])) steps.push(step);
    }
    return steps.length ? combine(steps.map((step) => line[step]), steps) : NaN;
  });
}

function mergedBand({ count, mean, min, max }, merge) {
  const weighted = (means, steps) =>
    total(steps.map((step, index) => means[index] * count[step])) / total(steps.map((step) => count[step]));
  return {
    count: pointsOf(count, merge, total),
    mean: pointsOf(mean, merge, weighted),
    min: pointsOf(min, merge, smallest),
    max: pointsOf(max, merge, largest),
  };
}

class ChannelChart {
  constructor(channel) {
    Object.assign(this, { channel, band: channel.whole, group: "" });
    this.chart = svg("svg", { class: "chart", role: "img", "aria-label": `${channel.title} over time` });
    this.legend = html("div", { class: "legend" });
    const heading = html("div", { class: "heading" }, html("h2", {}, channel.title));
    if (channel.calibrated) heading.append(html("span", { class: "faint" }, "calibrated"));
    const card = byId("channels").appendChild(html("section", { class: "card" }, heading));
    if (!channel.hasValues) {
      card.append(html("p", { class: "faint" }, "No values have arrived."));
      return;
    }
    if (channel.groups.size > 1) heading.append(this.groupMenu());
    heading.append(downloadButton(channel.name, () => this.table()));
    card.append(this.legend, this.chart);
    drawToFit(this.chart, () => this.draw());
    [choice, shown, compared].forEach((state) => state.watch(() => this.draw()));
    explainOnHover(this.chart, (pixel) => this.describe(pixel), () => this.cursor.remove());
    this.zoomOnDrag();
  }

  groupMenu() {
    const names = [...this.channel.groups.keys()];
    const options = ["All groups", ...names].map((name) => html("option", {}, name));
    const menu = html("select", { "aria-label": "Group" }, ...options);
    menu.onchange = () => {
      this.group = names[menu.selectedIndex - 1] ?? "";
      this.band = menu.selectedIndex ? this.channel.groups.get(this.group) : this.channel.whole;
      this.draw();
    };
    return menu;
  }

  zoomOnDrag() {
    const { chart } = this;
    const selection = svg("rect", { class: "selection", y: 0, height: "100%" });
    const ends = (event) => [this.pressedAt, pointerIn(chart, event)[0]].sort((a, b) => a - b);
    chart.addEventListener("pointerdown", (event) => {
      if (event.button || !event.isPrimary) return;
      this.pressedAt = pointerIn(chart, event)[0];
      chart.setPointerCapture(event.pointerId);
    });
    chart.addEventListener("pointermove", (event) => {
      if (!chart.hasPointerCapture(event.pointerId) || !event.isPrimary) return;
      const [from, to] = ends(event);
      chart.append(setAttributes(selection, { x: from, width: to - from }));
    });
    chart.addEventListener("pointerup", (event) => {
      const [from, to] = ends(event);
      if (!selection.isConnected || to - from < LEAST_DRAG_PIXELS) return;
      const [first, last] = [from, to].map((pixel) => this.stepAt(pixel));
      byId("tip").hidden = true;
      shown.set(first, last - first + 1);
    });
    chart.addEventListener("lostpointercapture", () => selection.remove());
    chart.addEventListener("dblclick", () => shown.set(0, readings.count));
  }

  // The motes that are compared, and the chosen one, where they have readings of their own.
  get motes() {
    const motes = new Set([...compared.motes.keys(), choice.mote]);
    return [...motes].filter((mote) => this.channel.own.has(mote));
  }

  stepAt(pixel) {
    return clamp(Math.round(this.x.invert(pixel)), shown.first, shown.stop - 1);
  }

  draw() {
    const { channel, chart } = this;
    const merge = (this.merge = roundMerge((shown.length * PIXELS_PER_POINT) / Math.max(chart.clientWidth, 100)));
    const band = (this.points = mergedBand(this.band, merge));
    this.lines = this.motes.map((mote) => ({
      mote,
      kind: compared.motes.has(mote) ? `own colour-${compared.motes.get(mote)}` : "own",
      values: pointsOf(channel.own.get(mote), merge, (values) => total(values) / values.length),
    }));
    const all = [band.min, band.max, ...this.lines.map((line) => line.values)].flat();
    const values = all.filter((value) => !Number.isNaN(value));
    const [low, high] = values.length ? [smallest(values), largest(values)] : [0, 0];
    const { shapes, y, left, right, top, bottom } = valueAxis(chart, valueTicks(low, high, 10 ** -channel.decimals));
    // A reading is a moment. A mean belongs in the middle of its step.
    const last = Math.max(shown.stop - Number(readings.exact), shown.first + 1);
    const shift = readings.exact ? 0 : 0.5;
    this.x = scale(shown.first - shift, last - shift, left, right);
    this.pointX = (point) => this.x(shown.first + point * merge + (this.stepsIn(point) - 1) / 2);
    this.cursor = svg("line", { class: "cursor", y1: top, y2: bottom });
    const dotted = this.x(1) - this.x(0) >= PIXELS_FOR_DOTS;
    const none = svg("text", { x: (left + right) / 2, y: (top + bottom) / 2, "text-anchor": "middle" }, "no values");
    chart.replaceChildren(
      ...(values.length ? shapes : [none]),
      ...timeAxis(stepTime(shown.first), stepTime(last), left, right, bottom + 16),
      bandPath(band, this.pointX, y),
      ...linePaths(this.lines.length ? "mean behind" : "mean", band.mean, this.pointX, y, false),
      ...this.lines.flatMap((line) => linePaths(line.kind, line.values, this.pointX, y, dotted)),
    );
    this.drawLegend();
  }

  stepsIn(point) {
    return Math.min(this.merge, shown.length - point * this.merge);
  }

  drawLegend() {
    const stroke = (kind) => svg("path", { class: kind, d: "M-8 0H8" });
    const isSingle = readings.exact && this.merge === 1;
    const detail = isSingle ? "every epoch" : `a point is ${spanWords(this.merge * readings.step)}`;
    this.legend.replaceChildren(
      legendEntry("mean", stroke(this.lines.length ? "mean behind" : "mean")),
      legendEntry("lowest to highest", svg("path", { class: "band", d: "M-8-5H8V5H-8Z" })),
      ...this.lines.map(({ mote, kind }) => legendEntry(mote.id, stroke(kind))),
      html("span", {}, `(${this.channel.own.size ? "" : "an aggregate channel; "}${detail})`),
    );
  }

  describe(pixel) {
    const { channel, points } = this;
    const point = Math.floor((this.stepAt(pixel) - shown.first) / this.merge);
    this.chart.append(setAttributes(this.cursor, { x1: this.pointX(point), x2: this.pointX(point) }));
    const when = stepsInWords(shown.first + point * this.merge, this.stepsIn(point));
    if (!points.count[point]) return `${when}\nno values`;
    const own = this.lines.filter(({ values }) => !Number.isNaN(values[point]));
    return [
      when,
      `mean ${channel.words(points.mean[point])} of ${counted(points.count[point], "reading")}`,
      `${channel.number(points.min[point])} to ${channel.words(points.max[point])}`,
      ...own.map(({ mote, values }) => `${mote.id}: ${channel.words(values[point])}`),
    ].join("\n");
  }

  // Every step that the page holds of the span shown, however many the chart has room for.
  table() {
    const { band, channel, motes } = this;
    const rows = [];
    for (let step = shown.first; step < shown.stop; step++) {
      if (!band.count[step]) continue;
      const others = [band.min, band.max, ...motes.map((mote) => channel.own.get(mote))];
      const figures = [band.count[step], channel.number(band.mean[step], 1), ...others.map((line) => channel.number(line[step]))];
      rows.push([...timeCells(step), ...[channel.name, channel.unit, this.group].map(textCell), ...figures]);
    }
    const headings = ["channel", "unit", "group", "count", "mean", "min", "max", ...motes.map((mote) => mote.id)];
    return [[...timeHeadings(), ...headings], rows];
  }
}
