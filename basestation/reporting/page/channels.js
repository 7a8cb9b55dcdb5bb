// A chart for each channel: the mean and range over all sources or one group, and the chosen mote's own readings.

// The runs of indices at which `values` has no gap.
function unbroken(values) {
  const runs = [];
  values.forEach((value, index) => {
    if (value === null) return;
    if (runs.at(-1)?.at(-1) === index - 1) runs.at(-1).push(index);
    else runs.push([index]);
  });
  return runs;
}

function linePaths(kind, values, x, y) {
  const trace = (run) => `M${run.map((index) => `${x(index)} ${y(values[index])}`).join("L")}h0`;
  const runs = unbroken(values);
  return [
    svg("path", { class: kind, d: runs.filter((run) => run.length > 1).map(trace).join("") }),
    svg("path", { class: `${kind} lone`, d: runs.filter((run) => run.length === 1).map(trace).join("") }),
  ];
}

function bandPath({ min, max }, x, y) {
  const edge = (run, values) => run.map((index) => `${x(index)} ${y(values[index])}`).join("L");
  const d = unbroken(min).map((run) => `M${edge(run, max)}L${edge([...run].reverse(), min)}Z`);
  return svg("path", { class: "band", d: d.join("") });
}

class ChannelChart {
  constructor(channel) {
    Object.assign(this, { channel, band: channel.whole });
    this.chart = svg("svg", { class: "chart", role: "img", "aria-label": `${channel.name} over time` });
    this.legend = html("div", { class: "legend" });
    const heading = html("div", { class: "heading" }, html("h2", {}, channel.name));
    const card = byId("channels").appendChild(html("section", { class: "card" }, heading));
    if (!channel.whole.count.some(Boolean)) {
      card.append(html("p", { class: "faint" }, "No values have arrived."));
      return;
    }
    if (channel.groups.length > 1) heading.append(this.groupMenu());
    card.append(this.legend, this.chart);
    drawToFit(this.chart, () => this.draw());
    choice.watch(() => this.draw());
    explainOnHover(this.chart, (pixel) => this.describe(pixel), () => this.cursor.remove());
  }

  groupMenu() {
    const names = ["All groups", ...this.channel.groups.map(([name]) => name)];
    const menu = html("select", { "aria-label": "Group" }, ...names.map((name) => html("option", {}, name)));
    menu.onchange = () => {
      this.band = this.channel.groups[menu.selectedIndex - 1]?.[1] ?? this.channel.whole;
      this.draw();
    };
    return menu;
  }

  get own() {
    return choice.mote && this.channel.lines[choice.mote.index];
  }

  draw() {
    const { band, own, channel } = this;
    const values = [...band.min, ...band.max, ...(own ?? [])].filter((value) => value !== null);
    const ticks = valueTicks(smallest(values), largest(values), 10 ** -channel.decimals);
    const { shapes, y, left, right, top, bottom } = valueAxis(this.chart, ticks);
    // An epoch is a moment, at the left edge of its column. A longer column's mean belongs in its middle.
    const middle = (columns) => (columns - report.columns.period / report.columns.width) / 2;
    const toLastEpoch = Math.max(report.columns.count - report.columns.period / report.columns.width, 1);
    this.x = scale(-middle(1), toLastEpoch - middle(1), left, right);
    this.cursor = svg("line", { class: "cursor", y1: top, y2: bottom });
    const ownX = (index) => Math.min(this.x(index * channel.merge + middle(channel.merge) - middle(1)), right);
    this.chart.replaceChildren(
      ...shapes,
      ...timeAxis(left, right, bottom + 16, toLastEpoch),
      bandPath(band, this.x, y),
      ...linePaths("mean", band.mean, this.x, y),
      ...(own ? linePaths("own", own, ownX, y) : []),
    );
    this.drawLegend();
  }

  drawLegend() {
    const stroke = (kind) => svg("path", { class: kind, d: "M-8 0H8" });
    const remark = this.channel.groups.length ? "an aggregate channel" : "choose a mote to see its own";
    this.legend.replaceChildren(
      legendEntry("mean", stroke("mean")),
      legendEntry("lowest to highest", svg("path", { class: "band", d: "M-8-5H8V5H-8Z" })),
      this.own ? legendEntry(choice.mote.id, stroke("own")) : html("span", {}, `(${remark})`),
    );
  }

  describe(pixel) {
    const { band, channel } = this;
    const column = clamp(Math.round(this.x.invert(pixel)), 0, report.columns.count - 1);
    this.chart.append(setAttributes(this.cursor, { x1: this.x(column), x2: this.x(column) }));
    if (!band.count[column]) return `${columnTimes(column)}\nno values`;
    const [mean, min, max] = [band.mean, band.min, band.max].map((each) => each[column].toFixed(channel.decimals));
    const own = this.own?.[Math.floor(column / channel.merge)] ?? null;
    const all = `mean ${mean} of ${counted(band.count[column], "reading")}\n${min} to ${max}`;
    const chosen = own === null ? "" : `\n${choice.mote.id}: ${own.toFixed(channel.decimals)}`;
    return `${columnTimes(column)}\n${all}${chosen}`;
  }
}
