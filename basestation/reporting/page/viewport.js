// Pan and zoom, by mouse, wheel, fingers and keys. Metres have y upwards; pixels have it downwards.

const MAP_MARGIN = 36;
const MOST_PIXELS_PER_METRE = 60;

class Viewport {
  constructor(element, points, onChange, onTap) {
    Object.assign(this, { element, onChange, onTap, pointers: new Map(), travelled: 0 });
    const [xs, ys] = [0, 1].map((axis) => points.map((point) => point[axis]));
    this.bounds = { left: smallest(xs), right: largest(xs), bottom: smallest(ys), top: largest(ys) };
    element.addEventListener("pointerdown", (event) => this.press(event));
    element.addEventListener("pointermove", (event) => this.drag(event));
    element.addEventListener("pointerup", (event) => this.release(event));
    element.addEventListener("pointercancel", (event) => this.pointers.delete(event.pointerId));
    element.addEventListener("wheel", (event) => this.wheel(event), { passive: false });
    element.addEventListener("keydown", (event) => this.key(event));
  }

  fit() {
    const { left, right, bottom, top } = this.bounds;
    [this.width, this.height] = [this.element.clientWidth, this.element.clientHeight];
    const across = (this.width - 2 * MAP_MARGIN) / Math.max(right - left, 10);
    this.zoom = this.fitted = Math.min(across, (this.height - 2 * MAP_MARGIN) / Math.max(top - bottom, 10));
    this.centreOn([(left + right) / 2, (bottom + top) / 2]);
  }

  get isZoomed() {
    return this.zoom > this.fitted * 1.001;
  }

  toPixels([x, y]) {
    return [this.width / 2 + (x - this.centre[0]) * this.zoom, this.height / 2 - (y - this.centre[1]) * this.zoom];
  }

  shows([x, y]) {
    return x >= 0 && x <= this.width && y >= 0 && y <= this.height;
  }

  centreOn([x, y]) {
    const { left, right, bottom, top } = this.bounds;
    this.centre = [clamp(x, left, right), clamp(y, bottom, top)];
    this.element.classList.toggle("zoomed", this.isZoomed);
    this.onChange();
  }

  // Zooms about the pixel `from`, and brings what lay there to the pixel `to`.
  move(factor, from = [this.width / 2, this.height / 2], to = from) {
    const zoom = clamp(this.zoom * factor, this.fitted, Math.max(MOST_PIXELS_PER_METRE, this.fitted));
    if (this.isZoomed && zoom === this.fitted) return this.fit();
    const x = this.centre[0] + (from[0] - this.width / 2) / this.zoom - (to[0] - this.width / 2) / zoom;
    const y = this.centre[1] - (from[1] - this.height / 2) / this.zoom + (to[1] - this.height / 2) / zoom;
    this.zoom = zoom;
    this.centreOn([x, y]);
  }

  press(event) {
    if (event.button) return;
    this.travelled = this.pointers.size ? Infinity : 0;
    this.pointers.set(event.pointerId, pointerIn(this.element, event));
    this.element.setPointerCapture(event.pointerId);
  }

  drag(event) {
    if (!this.pointers.has(event.pointerId)) return;
    const before = this.grip();
    this.pointers.set(event.pointerId, pointerIn(this.element, event));
    const after = this.grip();
    this.travelled += distance(before.middle, after.middle);
    this.move(after.spread / before.spread, before.middle, after.middle);
  }

  grip() {
    const [one, other = one] = this.pointers.values();
    return { middle: [(one[0] + other[0]) / 2, (one[1] + other[1]) / 2], spread: distance(one, other) || 1 };
  }

  release(event) {
    if (this.pointers.delete(event.pointerId) && this.travelled < 6) this.onTap(pointerIn(this.element, event));
  }

  wheel(event) {
    if (event.deltaY > 0 && !this.isZoomed && !event.ctrlKey) return; // there is no further out, so the page scrolls
    event.preventDefault();
    const pixels = clamp(event.deltaY * (event.deltaMode ? 30 : 1), -200, 200);
    this.move(Math.exp(-pixels / 300), pointerIn(this.element, event));
  }

  key(event) {
    const pan = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] }[event.key];
    const factor = { "+": 1.6, "=": 1.6, "-": 1 / 1.6 }[event.key];
    if ((!pan && !factor) || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    if (pan) this.move(1, [0, 0], pan);
    else this.move(factor);
  }
}

const distance = (one, other) => Math.hypot(one[0] - other[0], one[1] - other[1]);
