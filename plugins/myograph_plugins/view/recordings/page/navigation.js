import { byId } from "./shared/text.js";

const FEWEST_SAMPLES = 8;

/** The stretch of time on the screen. It is kept in the address, so that a reload stays in place. */
export class Window {
  from = 0;
  span = 1;
  #noting = 0;

  constructor(moved) {
    this.moved = moved;
  }

  bound(start, end, rate) {
    Object.assign(this, { start, end, rate });
  }

  restore(from, span) {
    const noted = location.hash.slice(1).split(",").map(Number);
    [this.from, this.span] = noted.length === 2 && noted.every(Number.isFinite) && noted[1] > 0 ? noted : [from, span];
  }

  go(from, span = this.span) {
    if (!this.rate) return;
    this.span = this.#allowed(span);
    this.from = Math.max(this.start, Math.min(this.end - this.span, from));
    clearTimeout(this.#noting);
    this.#noting = setTimeout(() => history.replaceState(null, "", `#${this.from},${this.span}`), 200);
    this.moved();
  }

  #allowed(span) {
    return Math.max(FEWEST_SAMPLES / this.rate, Math.min(this.end - this.start, span));
  }

  zoom(factor, about = this.from + this.span / 2) {
    const span = this.#allowed(this.span * factor);
    this.go(about - ((about - this.from) * span) / this.span, span);
  }

  /** The time of the nearest sample, or the end. */
  snap(time) {
    return this.start + Math.round((Math.max(this.start, Math.min(this.end, time)) - this.start) * this.rate) / this.rate;
  }
}

/** Calls `begin(x, event)` when a drag starts. What that returns gets `(x, last)` for each move and for the end. */
export function onDrag(target, begin) {
  const x = (event) => event.clientX - target.getBoundingClientRect().left;
  target.addEventListener("pointerdown", (down) => {
    const move = down.button === 0 && begin(x(down), down);
    if (!move) return;
    const over = new AbortController();
    const listen = (type, last) =>
      target.addEventListener(
        type,
        (event) => {
          if (last) over.abort();
          move(x(event), last);
        },
        { signal: over.signal },
      );
    target.setPointerCapture(down.pointerId);
    listen("pointermove", false);
    listen("pointerup", true);
    target.addEventListener("pointercancel", () => over.abort(), { signal: over.signal });
  });
}

export function navigate(page, marks) {
  const { window: shown } = page;
  const wheel = (event) => {
    if (!page.plot) return;
    event.preventDefault();
    const unit = [1, 16, 400][event.deltaMode];
    const sideways = event.shiftKey ? event.deltaX + event.deltaY : Math.abs(event.deltaX) > Math.abs(event.deltaY) && event.deltaX;
    if (sideways) shown.go(shown.from + (sideways * unit * shown.span) / page.plot.width);
    else shown.zoom(2 ** ((event.deltaY * unit) / 240), shown.from + ((event.offsetX - page.plot.left) * shown.span) / page.plot.width);
  };
  for (const canvas of [byId("plot"), byId("lane")]) {
    canvas.addEventListener("wheel", wheel, { passive: false });
    const point = (x) => ((page.pointer = x), page.redraw());
    canvas.addEventListener("pointermove", (event) => point(event.offsetX));
    canvas.addEventListener("pointerleave", () => point(null));
  }
  onDrag(byId("plot"), (down, { shiftKey }) => {
    const [{ plot }, { from }] = [page, shown];
    if (!plot) return null;
    if (shiftKey) {
      return (x, last) => {
        const ends = [down, x].map((at) => shown.snap(plot.time(at))).sort((a, b) => a - b);
        page.select(ends[1] > ends[0] ? ends : null, last);
      };
    }
    return (x, last) => (last && x === down ? page.select(null, true) : shown.go(from - ((x - down) * shown.span) / plot.width));
  });
  onDrag(byId("strip"), (down) => {
    const jump = (x) => shown.go(shown.start + ((x - page.plot.left) / page.plot.width) * (shown.end - shown.start) - shown.span / 2);
    if (page.plot) jump(down);
    return page.plot && jump;
  });
  byId("in").onclick = () => shown.zoom(1 / 2);
  byId("out").onclick = () => shown.zoom(2);
  byId("whole").onclick = () => shown.go(-Infinity, Infinity);

  const click = (id) => () => byId(id).click();
  const step = (share) => () => shown.go(shown.from + share * shown.span);
  const keys = {
    ArrowLeft: step(-0.2), ArrowRight: step(0.2), PageUp: step(-1), PageDown: step(1),
    Home: () => shown.go(-Infinity), End: () => shown.go(Infinity),
    "+": click("in"), "=": click("in"), "-": click("out"), 0: click("whole"),
    Enter: click("add-span"), m: () => marks.addMarker(), Delete: click("delete"), Backspace: click("delete"),
    Escape: () => (page.select(null, true), marks.choose(null)),
  };
  addEventListener("keydown", (event) => {
    const { target, key, ctrlKey, metaKey, altKey, shiftKey } = event;
    const typing = target.matches("input[type=text], input[type=number], select");
    let act = keys[key.length === 1 ? key.toLowerCase() : key];
    if (typing) act = key === "Enter" && target.id === "label" ? act : null;
    else if (ctrlKey || metaKey) act = { z: click(shiftKey ? "redo" : "undo"), y: click("redo") }[key.toLowerCase()];
    else if (altKey || (key === "Enter" && target.matches("button, summary"))) act = null;
    if (!act) return;
    event.preventDefault();
    act();
  });
}
