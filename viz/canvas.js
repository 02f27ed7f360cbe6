// Pans and zooms whichever picture is showing in a frame, by mouse, touch and keyboard.
class Canvas {
  constructor(frame) {
    this.frame = frame;
    this.pointers = new Map();
    frame.addEventListener("pointerdown", (event) => this.press(event));
    frame.addEventListener("pointermove", (event) => this.drag(event));
    for (const name of ["pointerup", "pointercancel"]) {
      window.addEventListener(name, (event) => this.pointers.delete(event.pointerId));
    }
    frame.addEventListener("wheel", (event) => this.wheel(event), { passive: false });
    frame.addEventListener("keydown", (event) => this.key(event));
    new ResizeObserver(() => (this.fitted ? this.fit() : this.place())).observe(frame);
  }

  show(picture) {
    this.picture = picture;
    picture.dataset.size ??= picture.getAttribute("viewBox");
    const [, , width, height] = picture.dataset.size.split(" ").map(Number);
    this.whole = { x: 0, y: 0, width, height };
    this.fit();
  }

  // `x` and `y` are the point of the picture at the frame's centre, and `scale` is pixels to a point.
  place() {
    const [width, height] = [this.frame.clientWidth / this.scale, this.frame.clientHeight / this.scale];
    this.x = Math.min(Math.max(this.x, 0), this.whole.width);
    this.y = Math.min(Math.max(this.y, 0), this.whole.height);
    this.picture.setAttribute("viewBox", `${this.x - width / 2} ${this.y - height / 2} ${width} ${height}`);
  }

  scaleFor(box) {
    return Math.max(Math.min(this.frame.clientWidth / box.width, this.frame.clientHeight / box.height), 0.01);
  }

  centreOn(box, scale) {
    Object.assign(this, { x: box.x + box.width / 2, y: box.y + box.height / 2, scale, fitted: false });
    this.place();
  }

  fit() {
    this.centreOn(this.whole, Math.min(this.scaleFor(this.whole), 1.6));
    this.fitted = true;
  }

  // Moves only if some of the elements are out of sight, or too small to read when they need not be.
  reveal(elements) {
    if (!elements.length) return;
    const boxes = elements.map((element) => element.getBBox());
    const [x, y] = ["x", "y"].map((axis) => Math.min(...boxes.map((box) => box[axis])) - 12);
    const width = Math.max(...boxes.map((box) => box.x + box.width)) + 12 - x;
    const height = Math.max(...boxes.map((box) => box.y + box.height)) + 12 - y;
    const scale = Math.min(Math.max(this.scale, 0.85), this.scaleFor({ width, height }));
    const seen = this.picture.viewBox.baseVal;
    const inSight = x >= seen.x && y >= seen.y && x + width <= seen.x + seen.width && y + height <= seen.y + seen.height;
    if (!inSight || scale > this.scale * 1.2) this.centreOn({ x, y, width, height }, scale);
  }

  pan(right, down) {
    Object.assign(this, { x: this.x + right / this.scale, y: this.y + down / this.scale, fitted: false });
    this.place();
  }

  // The point of the picture under `at` stays where it is.
  zoom(factor, at) {
    const frame = this.frame.getBoundingClientRect();
    const [right, down] = at ? [at.x - frame.x - frame.width / 2, at.y - frame.y - frame.height / 2] : [0, 0];
    const scale = Math.min(Math.max(this.scale * factor, Math.min(this.scaleFor(this.whole), 1) / 2), 6);
    const grown = scale / this.scale - 1;
    this.scale = scale;
    this.pan(right * grown, down * grown);
  }

  press(event) {
    if (event.button) return;
    this.pointers.set(event.pointerId, { x: event.clientX, y: event.clientY });
    this.travelled = 0;
  }

  drag(event) {
    const before = this.pointers.get(event.pointerId);
    if (!before) return;
    const now = { x: event.clientX, y: event.clientY };
    const other = [...this.pointers.values()].find((each) => each !== before);
    const apart = (from, to) => Math.hypot(from.x - to.x, from.y - to.y);
    this.pointers.set(event.pointerId, now);
    this.travelled += apart(before, now);
    if (other) this.zoom(apart(now, other) / (apart(before, other) || 1), other);
    else this.pan(before.x - now.x, before.y - now.y);
  }

  get wasDragged() {
    return this.travelled > 6;
  }

  wheel(event) {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
    this.zoom(Math.exp(-pixels / (event.ctrlKey ? 150 : 500)), { x: event.clientX, y: event.clientY });
  }

  key(event) {
    const action = {
      ArrowLeft: () => this.pan(-60, 0),
      ArrowRight: () => this.pan(60, 0),
      ArrowUp: () => this.pan(0, -60),
      ArrowDown: () => this.pan(0, 60),
      "+": () => this.zoom(1.25),
      "=": () => this.zoom(1.25),
      "-": () => this.zoom(0.8),
      0: () => this.fit(),
    }[event.key];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  }
}
