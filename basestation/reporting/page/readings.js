// The readings, unpacked as channel_data.py packed them, and what is shown of them: a span of time, and some motes.

const FEWEST_STEPS = 4;
const MOST_COMPARED = 8;

const { readings } = report;

// Rows of numbers, with NaN where a step has none.
async function unpack({ rows, decimals, width, bytes }) {
  const text = atob(bytes);
  const deflated = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) deflated[index] = text.charCodeAt(index);
  const stream = new Blob([deflated]).stream().pipeThrough(new DecompressionStream("deflate"));
  const content = new Uint8Array(await new Response(stream).arrayBuffer());
  const cells = new Float64Array(rows * readings.count);
  const first = Math.ceil(cells.length / 8);
  const [plane, divisor] = [(content.length - first) / width, 10 ** decimals];
  for (let cell = 0, next = first, value = 0; cell < cells.length; cell++) {
    if (!(content[cell >> 3] & (1 << (cell & 7)))) {
      cells[cell] = NaN;
      continue;
    }
    let change = 0;
    for (let byte = 0; byte < width; byte++) change |= content[next + byte * plane] << (8 * byte);
    next++;
    value = (value + ((change >>> 1) ^ -(change & 1))) | 0;
    cells[cell] = value / divisor;
  }
  return Array.from({ length: rows }, (_, row) => cells.subarray(row * readings.count, (row + 1) * readings.count));
}

class Channel {
  static async unpacked(packed) {
    return new Channel(packed, ...(await Promise.all([packed.counts, packed.means, packed.values].map(unpack))));
  }

  constructor({ name, unit, calibrated, decimals, groups, motes, latest }, counts, means, values) {
    Object.assign(this, { name, unit, calibrated, decimals, title: unit ? `${name} (${unit})` : name });
    const bands = counts.map((count, n) => ({ count, mean: means[n], min: values[n], max: values[counts.length + n] }));
    this.whole = bands[0];
    this.groups = new Map(groups.map((group, n) => [group, bands[n + 1]]));
    this.own = new Map(motes.map((index, n) => [report.motes[index], values[2 * bands.length + n]]));
    this.latest = new Map(motes.map((index, n) => [report.motes[index], latest[n]]));
    this.hasValues = this.whole.count.some(Boolean);
  }

  // An aggregate channel has no mote's own readings, so its group's mean stands for them.
  lineOf(mote) {
    return this.own.get(mote) ?? this.groups.get(mote.group)?.mean;
  }

  number(value, extra = 0) {
    return Number.isNaN(value) ? "" : value.toFixed(this.decimals + extra);
  }

  words(value) {
    return `${this.number(value)} ${this.unit}`.trim();
  }
}

const stepTime = (step) => readings.start + step * readings.step;

const stepsInWords = (first, count = 1) =>
  timesInWords(stepTime(first), (count - Number(readings.exact)) * readings.step);

// The steps from `first` up to `stop`. All charts and the map's slider share them.
const shown = Object.assign(new Watched(), {
  first: 0,
  stop: readings.count,
  length: readings.count,
  set(first, length) {
    const steps = Math.min(Math.max(Math.round(length), FEWEST_STEPS), readings.count);
    this.first = clamp(Math.round(first + (length - steps) / 2), 0, readings.count - steps);
    [this.stop, this.length] = [this.first + steps, steps];
    this.tell();
  },
});

// The motes that are kept on the charts, each with the number of its colour.
const compared = Object.assign(new Watched(), {
  motes: new Map(),
  toggle(mote) {
    if (!this.motes.delete(mote)) {
      if (this.motes.size === MOST_COMPARED) this.motes.delete(this.motes.keys().next().value);
      const taken = new Set(this.motes.values());
      this.motes.set(mote, [...Array(MOST_COMPARED).keys()].find((colour) => !taken.has(colour)));
    }
    this.tell();
  },
});
