// A rehearsal, replayed on the map: the vehicle, and what waits in each mote's flash.

const FULLEST_RADIUS = 30;
const MOST_EVENT_MARKS = 300;

const vehicleShape = () => svg("rect", { class: "vehicle", x: -6, y: -6, width: 12, height: 12, rx: 3.5 });

class Replay {
  constructor(map) {
    Object.assign(this, report.replay, { map, slider: byId("slider") });
    this.fullest = largest(this.buffers.map(([, bytes]) => largest(bytes))) || 1;
    this.discs = this.buffers.map(([id]) => {
      const disc = svg("circle", { class: "buffer" });
      map.addMark(map.at(id), map.underlay, disc);
      return disc;
    });
    this.reach = map.ground.appendChild(svg("circle", { class: "reach", r: report.map.contactRange }));
    this.mark = map.addMark(null, map.markLayer, vehicleShape());
    byId("map-legend").append(
      legendEntry("base station", vehicleShape()),
      legendEntry("data waiting", svg("circle", { class: "buffer", r: 8 })),
    );
    this.markEvents();
    this.slider.max = this.times.length - 1;
    this.slider.value = this.fullestStep();
    this.slider.oninput = () => this.show();
    this.player = new Player(byId("play"), this.slider, () => this.show());
    byId("replay").hidden = false;
    byId("replay").classList.toggle("uneventful", !this.events.length);
    choice.watch(() => this.show());
    this.show();
    map.redraw();
  }

  waiting(step) {
    return total(this.buffers.map(([, bytes]) => bytes[step]));
  }

  // Where there is most to see before anyone presses Play.
  fullestStep() {
    const totals = this.times.map((_, step) => this.waiting(step));
    return totals.indexOf(largest(totals));
  }

  markEvents() {
    const stepOf = (time) => this.times.findIndex((each) => each >= time);
    const steps = [...new Set(this.events.map(([time]) => stepOf(time)))].filter((step) => step >= 0);
    const left = (step) => `left: ${(100 * step) / Math.max(this.times.length - 1, 1)}%`;
    if (steps.length > MOST_EVENT_MARKS) return;
    byId("replay-marks").append(...steps.map((step) => html("i", { style: left(step) })));
  }

  // While the map shows a channel, which has its own time.
  setHidden(hidden) {
    byId("replay").hidden = hidden;
    if (hidden) this.player.pause();
  }

  show() {
    const step = this.slider.valueAsNumber;
    const [x, y] = (this.mark.at = this.vehicle[step]);
    setAttributes(this.reach, { cx: x - this.map.origin[0], cy: y - this.map.origin[1] });
    this.map.place(this.mark);
    // A disc's area, outside the mote's own mark, is in proportion to the bytes.
    this.buffers.forEach(([, bytes], index) => {
      const area = (bytes[step] / this.fullest) * FULLEST_RADIUS ** 2;
      this.discs[index].setAttribute("r", area && Math.sqrt(area + 36));
    });
    byId("replay-state").textContent = this.words(step);
  }

  words(step) {
    const now = this.times[step];
    const own = this.buffers.find(([id]) => id === choice.mote?.id);
    const share = own ? `, ${grouped(own[1][step])} of them at ${own[0]}` : "";
    const state = `${localTime(now, 19)} · ${counted(this.waiting(step), "byte")} waiting${share}`;
    const [time, mote, text] = this.events.findLast(([then]) => then <= now) ?? [];
    return text ? `${state}\nLast event, ${localTime(time).slice(11)}: ${mote ? `${mote}: ` : ""}${text}` : state;
  }
}
