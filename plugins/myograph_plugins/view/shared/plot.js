import { ALARM, GAP, GRID, INK, MUTED } from "./colours.js";
import { short } from "./text.js";

const TOP = 20;
const AXIS = 38;
const RIGHT = 58;
const MAX_PIXELS = 16000; // browsers refuse a much taller canvas

/** The next of 1, 2, 5, 10, 20… at or above a value. */
export function roundUp(value, steps = [1, 2, 5, 10]) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * steps.find((step) => step * power >= value * (1 - 1e-6));
}

/** One picture: named lanes, one above the other, over a time axis. */
export class Plot {
  #ticks = [];

  constructor(canvas, now, span) {
    this.canvas = canvas;
    this.pen = canvas.getContext("2d");
    this.span = span;
    this.from = now - span;
    this.now = now;
  }

  /** Clear the canvas, and share its height among lanes, each `{name, note}`. */
  lanes(lanes, least = 12, most = Infinity) {
    const { canvas, pen } = this;
    const stage = canvas.parentElement;
    const share = Math.floor((stage.clientHeight - TOP - AXIS) / Math.max(1, lanes.length));
    const pitch = Math.min(most, Math.max(least, share));
    const width = stage.clientWidth;
    const height = Math.max(stage.clientHeight, TOP + AXIS + pitch * lanes.length);
    const density = Math.min(devicePixelRatio, MAX_PIXELS / height);
    const pixels = [width, height].map((size) => Math.floor(size * density));
    if (canvas.width !== pixels[0] || canvas.height !== pixels[1]) {
      [canvas.width, canvas.height] = pixels;
      Object.assign(canvas.style, { width: `${width}px`, height: `${height}px` });
    }
    pen.setTransform(density, 0, 0, density, 0, 0);
    pen.clearRect(0, 0, width, height);
    this.font(true);
    const roomy = pitch >= 34;
    const names = lanes.map(({ name, note }) => (roomy || !note ? name : `${name} ${note}`));
    const texts = [...names, ...lanes.map(({ note }) => note ?? "")];
    this.left = Math.ceil(Math.min(150, Math.max(34, ...texts.map((text) => pen.measureText(text).width)))) + 12;
    this.right = width - RIGHT;
    this.width = Math.max(1, this.right - this.left);
    this.top = TOP;
    this.bottom = TOP + pitch * lanes.length;
    const space = roomy ? 8 : 1;
    return lanes.map((lane, number) => {
      const [top, height] = [TOP + number * pitch, pitch - space];
      const middle = top + height / 2;
      const noted = roomy && lane.note;
      this.text(names[number], 0, middle - (noted ? 7 : 0), { bold: true, colour: INK, room: this.left - 8 });
      if (noted) this.text(lane.note, 0, middle + 8, { room: this.left - 8 });
      return { ...lane, top, height, middle, roomy };
    });
  }

  /** Pixels are tied to the run's clock, so that a trace does not shimmer as it scrolls. */
  x(time) {
    const pixels = this.width / this.span;
    return this.right - 1 + Math.floor(time * pixels) - Math.floor(this.now * pixels);
  }

  time(x) {
    return this.now - ((this.right - 0.5 - x) * this.span) / this.width;
  }

  timeAxis() {
    const step = roundUp((this.span * (this.now > 1e4 * this.span ? 100 : 70)) / this.width);
    for (let tick = Math.ceil(this.from / step); tick * step <= this.now; tick++) {
      const x = this.x(tick * step);
      if (tick < 0 && this.now >= 0) continue;
      this.box(x, this.top, 1, this.bottom - this.top, GRID);
      this.#ticks.push([`${short(tick * step, 10)} s`, x]);
    }
  }

  /** Label the time axis, last of all, so that it stays in sight when there are lanes enough to scroll. */
  pinTimeAxis() {
    if (!this.#ticks.length) return;
    const { scrollTop, clientHeight, clientWidth } = this.canvas.parentElement;
    const y = Math.min(this.bottom, scrollTop + clientHeight - 22);
    if (y < this.bottom) this.pen.clearRect(0, y, clientWidth, 22);
    for (const [label, x] of this.#ticks) this.text(label, x, y + 11, { align: "center" });
  }

  /** `earlier` shifts them, for pictures in which a sample fills the time before it. */
  gaps(gaps, earlier = 0) {
    this.within(0, this.bottom, () => {
      for (const [from, to] of gaps.map((gap) => gap.map((time) => time - earlier))) {
        const left = Math.max(this.x(from), this.left - 2);
        const width = Math.max(2, this.x(to) - left);
        if (to < this.from) continue;
        this.box(left, this.top, width, this.bottom - this.top, GAP);
        if (width > 24) this.text("gap", left + width / 2, this.top + 10, { align: "center", colour: ALARM });
      }
    });
  }

  /** Draw without spilling out of a band of the plot. */
  within(top, height, draw) {
    this.pen.save();
    this.pen.beginPath();
    this.pen.rect(this.left, top, this.width, height);
    this.pen.clip();
    draw();
    this.pen.restore();
  }

  box(x, y, width, height, colour) {
    this.pen.fillStyle = colour;
    this.pen.fillRect(x, y, width, height);
  }

  font(bold) {
    this.pen.font = `${bold ? 600 : 400} 12px system-ui, sans-serif`;
  }

  /** Returns the width. Text that exceeds `room` is cut short, or left out if it must be `whole`. */
  text(text, x, y, { align = "left", colour = MUTED, bold = false, room = Infinity, whole = false } = {}) {
    const { pen } = this;
    this.font(bold);
    let { width } = pen.measureText(text);
    if (width > room) {
      if (whole) return 0;
      text = `${text.slice(0, Math.max(1, Math.floor((text.length * room) / width) - 2))}…`;
      width = room;
    }
    Object.assign(pen, { fillStyle: colour, textAlign: align, textBaseline: "middle" });
    pen.fillText(text, x, y);
    return width;
  }

  notice(text) {
    const [x, y] = [this.left + this.width / 2, Math.min(this.top + 60, (this.top + this.bottom) / 2 + 10)];
    this.text(text, x, y, { align: "center", bold: true });
  }
}
