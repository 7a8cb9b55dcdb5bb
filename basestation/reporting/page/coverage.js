// The grid of sources by time, which shows what is missing.

const GRID_HEIGHT = 480;
const LABELLED_ROW = 12;
const MOST_LABELLED_ROWS = 80;
const TROUBLED_ROWS = 25;

class CoverageGrid {
  constructor() {
    const everyone = report.motes.map((mote) => ({ mote, ...coverageOf(mote) }));
    this.rows = everyone.filter((row) => row.mote.role === "source" || row.expected);
    this.rows.sort((a, b) => b.missing - a.missing || b.blank - a.blank);
    this.leaveOutTheComplete();
    this.layOut();
    this.canvas = byId("grid");
    this.canvas.style.height = `${this.height}px`;
    drawToFit(this.canvas, () => this.draw());
    choice.watch(() => this.draw());
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.draw());
    explainOnHover(this.canvas, (x, y) => this.describe(x, y));
    this.canvas.onclick = (event) => choice.set(this.rowAt(pointerIn(this.canvas, event)[1])?.mote);
  }

  // A large field would be a wall of green.
  leaveOutTheComplete() {
    if (this.rows.length <= MOST_LABELLED_ROWS) return;
    const troubled = this.rows.filter((row) => row.missing || row.blank).length;
    const rest = this.rows.splice(Math.max(troubled, TROUBLED_ROWS)).length;
    const note = html("p", { class: "faint" }, `Not drawn: ${counted(rest, "source")} with no gaps.`);
    if (rest) byId("coverage").append(note);
  }

  // In a large field only the worst rows have room for their names. Every other still has a pixel or more.
  layOut() {
    const count = this.rows.length;
    const usual = clamp(Math.floor(GRID_HEIGHT / count), count <= MOST_LABELLED_ROWS ? LABELLED_ROW : 1, 18);
    this.height = 0;
    this.rows.forEach((row, index) => {
      const isNamed = index < TROUBLED_ROWS && (row.missing || row.blank);
      Object.assign(row, { top: this.height, height: isNamed ? Math.max(usual, LABELLED_ROW) : usual });
      this.height += row.height;
    });
  }

  draw() {
    const { canvas } = this;
    const [width, density] = [canvas.clientWidth, this.height < 4000 ? Math.min(devicePixelRatio, 2) : 1];
    [canvas.width, canvas.height] = [width * density, this.height * density];
    const pen = canvas.getContext("2d");
    const style = getComputedStyle(canvas);
    const names = ["page", "arrived", "warning", "fault", "faint", "chosen"];
    const colours = Object.fromEntries(names.map((name) => [name, style.getPropertyValue(`--${name}`)]));
    pen.scale(density, density);
    pen.font = `10.5px ${style.fontFamily}`;
    const labels = this.rows.map((row) => (row.height >= LABELLED_ROW ? shortened(row.mote.id, 12) : ""));
    const left = Math.ceil(largest(labels.map((label) => pen.measureText(label).width))) + 8;
    this.x = scale(0, report.columns.count, Math.max(left, 20), width);
    this.rows.forEach((row, index) => {
      this.drawRow(pen, row, colours);
      pen.fillStyle = row.mote === choice.mote ? colours.chosen : colours.faint;
      pen.fillText(labels[index], 0, row.top + row.height / 2 + 3);
    });
    this.drawColumnGaps(pen);
    const chosen = this.rows.find((row) => row.mote === choice.mote);
    pen.strokeStyle = colours.chosen;
    pen.lineWidth = 2;
    if (chosen) pen.strokeRect(this.x(0), chosen.top, width - this.x(0) - 1, chosen.height - 1);
    const { start, count, width: seconds } = report.columns;
    byId("coverage-axis").replaceChildren(...timeAxis(start, start + count * seconds, this.x(0), width, 15));
  }

  // Trouble is painted last and at least a pixel wide, so that one lost sample in a year still shows.
  drawRow(pen, row, colours) {
    const paint = (colourOf) => {
      let column = 0;
      for (const [columns, ...cell] of row.mote.coverage) {
        const [colour, strength = 1] = colourOf(...cell);
        const [from, to] = [Math.round(this.x(column)), Math.round(this.x((column += columns)))];
        if (!colour) continue;
        Object.assign(pen, { fillStyle: colour, globalAlpha: strength });
        pen.fillRect(from, row.top, Math.max(to - from, 1), row.height - (row.height > 3));
      }
      pen.globalAlpha = 1;
    };
    const strength = (part, whole) => 0.45 + 0.55 * Math.min(part / whole, 1);
    paint((expected, missing, blank) => [expected && !missing && !blank ? colours.arrived : colours.page]);
    paint((expected, missing, blank) => (blank && !missing ? [colours.warning, strength(blank, expected)] : []));
    paint((expected, missing) => (missing ? [colours.fault, strength(missing, expected)] : []));
  }

  drawColumnGaps(pen) {
    if (this.x(1) - this.x(0) < 8) return;
    for (let column = 1; column < report.columns.count; column++) {
      pen.clearRect(Math.round(this.x(column)) - 1, 0, 1, this.height);
    }
  }

  rowAt(y) {
    return this.rows.find((row) => y < row.top + row.height);
  }

  describe(x, y) {
    const mote = this.rowAt(y)?.mote;
    const column = Math.floor(this.x.invert(x));
    if (!mote || column < 0 || column >= report.columns.count) return mote?.id;
    let passed = 0;
    const [, expected, missing, blank] = mote.coverage.find(([columns]) => (passed += columns) > column);
    const arrived = expected ? `${grouped(expected - missing)} of ${counted(expected, "sample")} arrived` : "none due";
    return `${mote.id}, ${columnTimes(column)}\n${arrived}${blank ? `, without ${counted(blank, "value")}` : ""}`;
  }
}
