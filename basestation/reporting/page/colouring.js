// The map coloured by a channel, at the time that a slider chooses.

// From dark to light, so that the order survives colour blindness and a grey printer.
const RAMP = [[68, 28, 110], [52, 94, 160], [32, 148, 150], [104, 198, 96], [250, 226, 60]];
const MOST_SCALE_SAMPLES = 20_000;
const PLAY_SECONDS = 20;

function rampColour(share) {
  const place = clamp(share, 0, 1) * (RAMP.length - 1);
  const index = Math.min(Math.floor(place), RAMP.length - 2);
  const mixed = RAMP[index].map((from, part) => Math.round(from + (RAMP[index + 1][part] - from) * (place - index)));
  return `rgb(${mixed.join(", ")})`;
}

class Colouring {
  constructor(map, channels, onChange) {
    Object.assign(this, { map, channels, onChange, menu: byId("colour-by"), slider: byId("moment") });
    this.menu.append(...channels.map((channel) => html("option", {}, channel.title)));
    this.menu.parentElement.hidden = false;
    // A rehearsal is about the network, so it opens on that.
    this.menu.selectedIndex = report.replay ? 0 : channels.findIndex((channel) => channel.own.size) + 1;
    this.menu.onchange = () => this.choose();
    this.slider.oninput = () => this.show();
    byId("scale-to-moment").onchange = () => this.choose();
    this.player = new Player(byId("moment-play"), this.slider, () => this.show());
    byId("ramp").style.background = `linear-gradient(to right, ${[0, 0.25, 0.5, 0.75, 1].map(rampColour)})`;
    byId("colouring").append(downloadButton("map", () => this.table()));
    shown.watch(() => this.choose());
    this.choose();
  }

  choose() {
    const kept = this.channel && this.slider.valueAsNumber;
    this.channel = this.channels[this.menu.selectedIndex - 1];
    byId("colouring").hidden = !this.channel;
    this.onChange(this.channel);
    if (!this.channel) {
      this.player.pause();
      return this.map.paint(null);
    }
    this.motes = this.map.motes.filter((mote) => this.channel.lineOf(mote));
    Object.assign(this.slider, { min: shown.first, max: shown.stop - 1 });
    this.slider.value = kept >= shown.first && kept < shown.stop ? kept : this.lastFullStep();
    this.player.stride = Math.ceil(shown.length / (PLAY_SECONDS * STEPS_PER_SECOND));
    this.player.interval = clamp((1000 * PLAY_SECONDS) / shown.length, 1000 / STEPS_PER_SECOND, 400);
    this.setScale(shown.first, shown.stop);
    this.show();
  }

  // The newest readings come from the few motes that the last tour met last.
  lastFullStep() {
    const counts = this.channel.whole.count.subarray(shown.first, shown.stop);
    const usual = counts.filter(Boolean).sort().at(counts.filter(Boolean).length / 2);
    return shown.first + Math.max(counts.findLastIndex((count) => count >= 0.8 * usual), 0);
  }

  // Usually one scale for all the span shown, so that a colour keeps its meaning. A spike does not stretch it.
  setScale(first, stop) {
    const lines = [...new Set(this.motes.map((mote) => this.channel.lineOf(mote)))];
    const stride = Math.ceil((lines.length * (stop - first)) / MOST_SCALE_SAMPLES) | 1;
    const values = [];
    lines.forEach((line, index) => {
      for (let step = first + (index % stride); step < stop; step += stride) values.push(line[step]);
    });
    const sorted = Float64Array.from(values.filter((value) => !Number.isNaN(value))).sort();
    const spare = Math.floor(sorted.length / 100);
    [this.low, this.high] = [sorted[spare] ?? NaN, sorted.at(-1 - spare) ?? NaN];
    byId("ramp-low").textContent = (sorted[0] < this.low ? "≤ " : "") + this.channel.number(this.low);
    byId("ramp-high").textContent = (sorted.at(-1) > this.high ? "≥ " : "") + this.channel.words(this.high);
  }

  show() {
    const step = this.slider.valueAsNumber;
    if (byId("scale-to-moment").checked) this.setScale(step, step + 1);
    const { channel, low, high } = this;
    const painted = new Map();
    for (const mote of this.motes) {
      const value = channel.lineOf(mote)[step];
      if (Number.isNaN(value)) continue;
      const colour = rampColour(high > low ? (value - low) / (high - low) : 0.5);
      painted.set(mote, { colour, label: channel.number(value), words: channel.words(value) });
    }
    this.map.paint(painted);
    const kind = channel.own.size ? (readings.exact ? "" : ", means") : ", each group's mean";
    byId("moment-state").textContent = stepsInWords(step) + kind;
    this.slider.setAttribute("aria-valuetext", stepsInWords(step));
  }

  table() {
    const { channel } = this;
    const step = this.slider.valueAsNumber;
    const heading = channel.own.size ? channel.title : `group mean of ${channel.title}`;
    const cells = (mote) => [textCell(mote.id), ...mote.at, channel.number(channel.lineOf(mote)[step])];
    return [[...timeHeadings(), "mote", "x", "y", heading], this.motes.map((mote) => [...timeCells(step), ...cells(mote)])];
  }
}
