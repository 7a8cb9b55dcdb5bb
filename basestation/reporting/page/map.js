// The map. Lines are drawn once, in metres, and moved by one transform. Marks keep their size, so each is placed.

const HEALTH_WORDS = { ok: "well", warning: "warning", fault: "fault", unheard: "not heard yet", retired: "retired" };
// Shape says what colour says, for those who cannot tell the colours apart.
const CIRCLE = "M-5 0a5 5 0 1 0 10 0a5 5 0 1 0-10 0Z";
const HEALTH_SHAPES = { warning: "M0-7L6.8 5H-6.8Z", fault: "M-5.3-5.3H5.3V5.3H-5.3Z" };
const TAP_PIXELS = 22;
const PAINTED_SIZE = 1.5;
const MOST_LABELS = 120;

const moteShape = (health, role) =>
  svg("path", { class: `mote ${health} ${role}`, d: HEALTH_SHAPES[health] ?? CIRCLE });
const rpShape = () => svg("circle", { class: "rp", r: 8.3 });
const stopShape = () => svg("circle", { class: "stop", r: 3 });
const startShape = () => svg("path", { class: "start", d: "M0-7L7 0L0 7L-7 0Z" });

const prominence = (mote) => ({ fault: 3, warning: 2 })[mote.health] ?? Number(mote.rp);

function routeOf(mote) {
  const route = [];
  for (let next = mote; next && !route.includes(next); next = motesById.get(next.sends_to)) route.push(next);
  return route;
}

class FieldMap {
  constructor() {
    const { tour, noGo, boundary, track, paths, stops } = report.map;
    this.motes = report.motes.filter((mote) => mote.at);
    this.origin = this.motes[0]?.at ?? [0, 0]; // SVG has too few digits for UTM coordinates
    this.marks = [];
    this.shapes = new Map();
    [this.ground, this.underlay, this.markLayer, this.labels] = [svg("g"), svg("g"), svg("g"), svg("g")];
    byId("map").append(this.ground, this.underlay, this.markLayer, this.labels);
    if (report.map.picture) this.drawPicture(report.map.picture);
    this.drawGround();
    stops.forEach((stop) => (this.addMark(stop, this.markLayer, stopShape()).leastSize = 0));
    if (tour.length) this.addMark(tour[0], this.markLayer, startShape());
    this.halo = this.addMark(null, this.underlay, svg("circle", { class: "halo", r: 13 }));
    [...this.motes].sort((a, b) => prominence(a) - prominence(b)).forEach((mote) => this.addMote(mote));
    const lines = [tour, track, ...paths, ...noGo, ...boundary];
    const points = [this.origin, ...this.motes.map((mote) => mote.at), ...lines.flat()];
    this.view = new Viewport(byId("map"), points, () => this.redrawSoon(), (at) => choice.set(this.nearest(at)));
    this.listen();
    this.drawLegend();
    drawToFit(byId("map"), () => this.view.fit());
    this.redraw();
  }

  listen() {
    byId("zoom-in").onclick = () => this.view.move(2);
    byId("zoom-out").onclick = () => this.view.move(1 / 2);
    byId("zoom-fit").onclick = () => this.view.fit();
    explainOnHover(byId("map"), (...at) => {
      const mote = matchMedia("(hover: hover)").matches && !this.view.pointers.size && this.nearest(at);
      const value = this.painted ? `${this.painted.get(mote)?.words ?? "no value"}, ` : "";
      return mote && `${mote.id}: ${value}${HEALTH_WORDS[mote.health]}`;
    });
    choice.watch((mote) => {
      this.halo.at = mote?.at;
      this.chosenRoute.setAttribute("d", this.pathOf(routeOf(mote).map((each) => [each.at, this.at(each.sends_to)])));
      if (mote?.at && !this.view.shows(this.view.toPixels(mote.at))) this.view.centreOn(mote.at);
      this.redrawSoon();
    });
  }

  at(id) {
    return motesById.get(id)?.at;
  }

  pathOf(lines) {
    const step = ([x, y]) => `${(x - this.origin[0]).toFixed(1)} ${(y - this.origin[1]).toFixed(1)}`;
    const known = lines.filter((line) => line.length > 1 && line.every(Boolean));
    return known.map((line) => `M${line.map(step).join("L")}`).join("");
  }

  drawPicture({ box: [left, bottom, right, top], url }) {
    const box = { x: left - this.origin[0], y: this.origin[1] - top, width: right - left, height: top - bottom };
    this.ground.append(svg("image", { ...box, href: url, transform: "scale(1 -1)", preserveAspectRatio: "none" }));
    const toggle = byId("show-picture");
    toggle.parentElement.hidden = false;
    toggle.onchange = () => byId("map").classList.toggle("pictured", toggle.checked);
    toggle.onchange();
  }

  // `painted` has a colour and words for each mote that has a value. With null, colours tell of health again.
  paint(painted) {
    this.painted = painted;
    byId("map-card").classList.toggle("painted", Boolean(painted));
    this.shapes.forEach((shape, mote) => (shape.style.fill = painted?.get(mote)?.colour ?? ""));
    this.redrawSoon();
  }

  drawGround() {
    const { tour, noGo, boundary, track, paths } = report.map;
    const active = this.motes.filter((mote) => mote.health !== "retired");
    const diverted = active.filter((mote) => (mote.parent || mote.rp) && mote.sends_to !== mote.parent);
    const usualHop = (mote) => (mote.rp ? null : (mote.parent ?? mote.sends_to)); // an idle relay finds its own
    const layers = [
      ["track", "track", [track]],
      ["track", "paths", paths],
      ["boundary", "boundary", boundary],
      ["no-go", "no-go area", noGo],
      ["route", "route", active.map((mote) => [mote.at, this.at(usualHop(mote))])],
      ["detour", "backup route in use", diverted.map((mote) => [mote.at, this.at(mote.sends_to)])],
      ["tour", "tour", [tour]],
    ];
    const traced = layers.map(([kind, words, lines]) => ({ kind, words, d: this.pathOf(lines) }));
    this.lineKinds = traced.filter(({ d }) => d);
    this.ground.append(...this.lineKinds.map(({ kind, d }) => svg("path", { class: `line ${kind}`, d })));
    this.chosenRoute = this.ground.appendChild(svg("path", { class: "line chosen" }));
  }

  drawLegend() {
    const has = (test) => this.motes.some(test);
    const healths = Object.keys(HEALTH_WORDS).filter((health) => has((mote) => mote.health === health));
    const entries = healths.map((health) => legendEntry(HEALTH_WORDS[health], moteShape(health, "source")));
    if (has((mote) => mote.role === "relay")) entries.push(legendEntry("relay", moteShape(healths[0], "relay")));
    if (has((mote) => mote.rp)) entries.push(legendEntry("rendezvous point", rpShape()));
    for (const { kind, words } of [...this.lineKinds].reverse()) {
      const d = kind === "no-go" ? "M-7-5H7V5H-7Z" : "M-8 0H8";
      entries.push(legendEntry(words, svg("path", { class: `line ${kind}`, d })));
    }
    if (report.map.tour.length) entries.push(legendEntry("start", startShape()), legendEntry("stop", stopShape()));
    byId("map-legend").append(...entries);
  }

  // Something at a place, in metres. Change its `at` to move it, or to null to hide it.
  addMark(at, layer, ...shapes) {
    const mark = { at, leastSize: 1, element: layer.appendChild(svg("g", {}, ...shapes)) };
    this.marks.push(mark);
    return mark;
  }

  // On a crowded map the marks shrink, but those in trouble must still catch the eye.
  addMote(mote) {
    const mark = this.addMark(mote.at, this.markLayer, moteShape(mote.health, mote.role));
    this.shapes.set(mote, mark.element.firstChild);
    if (mote.rp) mark.element.append(rpShape());
    mark.element.setAttribute("data-id", mote.id);
    mark.leastSize = mote.health in HEALTH_SHAPES ? 0.8 : 0;
  }

  place(mark) {
    const pixels = mark.at && this.view.toPixels(mark.at);
    const size = Math.max(this.markSize, mark.leastSize);
    mark.element.style.display = pixels ? "" : "none";
    if (pixels) mark.element.setAttribute("transform", `translate(${pixels}) scale(${size})`);
  }

  nearest(at) {
    const gaps = this.motes.map((mote) => distance(this.view.toPixels(mote.at), at));
    const least = smallest(gaps);
    return least <= TAP_PIXELS ? this.motes[gaps.indexOf(least)] : null;
  }

  redrawSoon() {
    this.frame ??= requestAnimationFrame(() => {
      this.frame = null;
      this.redraw();
    });
  }

  redraw() {
    const { zoom, bounds } = this.view;
    const extent = Math.max(bounds.right - bounds.left, bounds.top - bounds.bottom, 10) * zoom;
    this.markSize = clamp(extent / Math.sqrt(this.motes.length + 1) / 55, 0.35, 1) * (this.painted ? PAINTED_SIZE : 1);
    this.ground.setAttribute("transform", `translate(${this.view.toPixels(this.origin)}) scale(${zoom} ${-zoom})`);
    this.marks.forEach((mark) => this.place(mark));
    this.drawLabels();
    const metres = roundStep(50 / zoom);
    byId("scale").style.width = `${metres * zoom}px`;
    byId("scale").textContent = metres < 1000 ? `${metres} m` : `${metres / 1000} km`;
  }

  // As many as fit without covering each other or a mote. Those that matter most choose first.
  drawLabels() {
    const rank = (mote) => (mote === choice.mote ? 4 : prominence(mote));
    const placed = this.motes.map((mote) => ({ mote, at: this.view.toPixels(mote.at) }));
    const shown = placed.filter(({ at }) => this.view.shows(at)).sort((a, b) => rank(b.mote) - rank(a.mote));
    const named = shown.length > MOST_LABELS ? shown.filter(({ mote }) => rank(mote) > 2).slice(0, 20) : shown;
    const radius = 4 * Math.max(this.markSize, 1);
    const taken = named.map(({ at: [x, y] }) => ({ left: x - radius, right: x + radius, y }));
    const isFree = (box) =>
      taken.every((it) => Math.abs(it.y - box.y) > 10 || it.left > box.right || it.right < box.left);
    const labels = [];
    for (const { mote, at: [x, y] } of named) {
      const value = this.painted?.get(mote)?.label;
      const text = shortened(mote.id, 18) + (value ? `: ${value}` : "");
      const [length, gap] = [6.6 * text.length, (mote.rp ? 9 : 6) * this.markSize + 3];
      const sides = [x + gap, x - gap - length].map((left) => ({ left, right: left + length, y }));
      const inside = sides.filter(({ left, right }) => left > 0 && right < this.view.width && y > 6 && y < this.view.height - 6);
      const box = inside.find(isFree) ?? (mote === choice.mote && inside[0]);
      if (!box) continue;
      taken.push(box);
      const anchor = box === sides[0] ? { x: box.left } : { x: box.right, "text-anchor": "end" };
      labels.push(svg("text", { ...anchor, y: y + 4 }, text));
    }
    this.labels.replaceChildren(...labels);
  }
}
