import { onDrag } from "./navigation.js";
import { sized } from "./picture.js";
import { classColour, INK } from "./shared/colours.js";
import { byId, counted, element, say, short } from "./shared/text.js";

const [ROWS, ROW, GRIP] = [3, 20, 6];
const MOST_LISTED = 200;

/** A person's spans and markers. The server holds them, so every edit is sent at once, and drawn from its answer. */
export class Marks {
  version = -1;
  #state = { list: [] };
  #chosen = null;
  #dragged = null;
  #boxes = [];
  #error = "";
  #gesture = 0;
  #listed = "";

  constructor(page, changed) {
    Object.assign(this, { page, changed });
    const lane = byId("lane");
    onDrag(lane, (x, { offsetY }) => page.plot && page.connected && this.#drag(x, offsetY));
    lane.ondblclick = ({ offsetX, offsetY }) => (this.#hit(offsetX, offsetY) ? byId("relabel").select() : this.addMarker());
    lane.onmousemove = ({ offsetX, offsetY }) => {
      const hit = this.#hit(offsetX, offsetY);
      lane.style.cursor = hit ? (hit.part === "whole" ? "grab" : "ew-resize") : "copy";
    };
    byId("add-span").onclick = () => {
      if (page.selection) this.#add(...page.selection);
      else this.#fail("First select a stretch: shift-drag over the signal.");
    };
    byId("add-marker").onclick = () => this.addMarker();
    byId("delete").onclick = () => this.#mark && this.send({ do: "edit", remove: [this.#chosen], add: [] });
    for (const id of ["undo", "redo"]) byId(id).onclick = () => this.send({ do: id });
    // Each keystroke is stored, so that closing the tab loses none. One visit to a field is one step of undo.
    const fields = { relabel: "label", time: "time", duration: "duration", channel: "channel" };
    for (const [id, key] of Object.entries(fields)) {
      byId(id).onfocus = () => (this.#gesture = Math.random());
      byId(id).oninput = ({ target }) => {
        const value = target.type === "number" ? target.valueAsNumber : target.value;
        if (Number.isNaN(value) || (key === "label" && !value.trim()) || !this.#mark) return;
        this.#replace(Object.assign(this.#mark, { [key]: value }), this.#gesture);
      };
      byId(id).onblur = () => this.show();
    }
  }

  get #mark() {
    return this.#state.list.find(({ id }) => id === this.#chosen);
  }

  /** With the one that is being dragged where the pointer has it. */
  get shown() {
    const { list } = this.#state;
    return this.#dragged ? [...list.filter(({ id }) => id !== this.#dragged.id), this.#dragged].sort((a, b) => a.time - b.time) : list;
  }

  offerChannels(channels) {
    byId("channel").replaceChildren(...["", ...channels].map((name) => element("option", { value: name }, name || "all")));
  }

  take({ marks, marksError }) {
    if (marksError) this.#fail(marksError);
    if (!marks || marks.version <= this.version) return;
    [this.#state, this.version] = [marks, marks.version];
    byId("labels").replaceChildren(...[...new Set(marks.list.map(({ label }) => label))].slice(0, 100).map((value) => element("option", { value })));
    this.show();
    this.changed();
  }

  async send(request) {
    const { error, ids } = await this.page.ask(request);
    this.#error = error ? `Not saved: ${error}` : "";
    if (error) this.version = -1;
    if (request.add?.length && ids) this.#chosen = ids[0];
    this.show();
  }

  #fail(error) {
    this.#error = error;
    this.show();
  }

  #add(from, to) {
    return this.send({ do: "edit", remove: [], add: [{ time: from, duration: to - from, label: byId("label").value }] });
  }

  addMarker() {
    const { pointer, plot, window: shown } = this.page;
    const time = plot && shown.snap(pointer === null ? shown.from + shown.span / 2 : plot.time(pointer));
    if (plot) this.#add(time, time);
  }

  #replace(mark, gesture) {
    return this.send({ do: "edit", remove: [mark.id], add: [mark], gesture });
  }

  choose(id) {
    this.#chosen = id;
    if (byId("chosen").contains(document.activeElement)) document.activeElement.blur();
    this.show();
  }

  show() {
    const { list, undo, redo, kept } = this.#state;
    const { connected, file } = this.page;
    const mark = this.#mark;
    byId("chosen").hidden = !mark;
    byId("chosen").disabled = !connected;
    for (const [id, value] of mark ? Object.entries({ relabel: mark.label, time: mark.time, duration: mark.duration, channel: mark.channel ?? "" }) : []) {
      if (document.activeElement !== byId(id)) byId(id).value = value;
    }
    for (const button of document.querySelectorAll(".acts")) button.disabled = !connected;
    [byId("undo").disabled, byId("redo").disabled] = [!undo || !connected, !redo || !connected];
    const saved = list.length || undo ? `${counted(list.length, "mark")}, saved in ${file?.marksFile}` : `Marks are saved in ${file?.marksFile}`;
    say(byId("saved"), this.#error || saved + (kept ? `. The file as it was is in ${kept}` : ""), this.#error ? "error" : "muted");
    this.page.redraw();
  }

  #hit(x, y) {
    const near = this.#boxes.filter(({ left, right, top }) => {
      const slack = right - left < GRIP ? GRIP / 2 + 1 : 0; // beside a wide span, a drag begins the next
      return y >= top && y < top + ROW && x >= left - slack && x <= right + slack;
    });
    const box = near.find(({ mark }) => mark.id === this.#chosen) ?? near.at(-1);
    if (!box) return null;
    const grip = box.mark.duration ? Math.min(GRIP, (box.right - box.left) / 3) : -Infinity;
    return { mark: box.mark, part: x <= box.left + grip ? "start" : x >= box.right - grip ? "end" : "whole" };
  }

  #drag(down, y) {
    const { plot, window: shown } = this.page;
    const { mark, part } = this.#hit(down, y) ?? { part: "new" };
    this.choose(mark?.id ?? null);
    return async (x, last) => {
      if (Math.abs(x - down) < 3 && !this.#dragged) return;
      const moved = plot.time(x) - plot.time(down);
      const [start, end] = mark ? [mark.time, mark.time + mark.duration] : [plot.time(down), plot.time(down)];
      const whole = Math.max(shown.start - start, Math.min(shown.end - end, moved));
      const ends = { start: [shown.snap(start + moved), end], end: [start, shown.snap(end + moved)], new: [start, end + moved].map((each) => shown.snap(each)) }[part];
      const [time, duration] = ends ? [Math.min(...ends), Math.abs(ends[1] - ends[0])] : [shown.snap(start + whole), mark.duration];
      this.#dragged = { label: byId("label").value, ...mark, time, duration };
      this.page.redraw();
      if (!last) return;
      await (mark ? this.#replace(this.#dragged) : this.#add(time, time + duration));
      this.#dragged = null;
    };
  }

  /** Marks that overlap go in rows below each other. */
  draw() {
    const [plot, , height] = sized(byId("lane"), this.page.plot);
    const visible = this.shown.filter(({ time, duration }) => time <= plot.now && time + duration >= plot.from);
    const reach = Array(ROWS).fill(-Infinity);
    plot.text("marks", 0, height / 2, { bold: true, colour: INK, room: plot.left - 2 });
    plot.box(plot.left, 0, plot.width, height, "#edf0f3");
    plot.within(0, height, () => {
      this.#boxes = visible.map((mark) => {
        const left = Math.max(plot.left - 2 * GRIP, plot.x(mark.time));
        const right = Math.min(plot.right + 2 * GRIP, plot.x(mark.time + mark.duration));
        const free = reach.findIndex((end) => end <= left);
        const row = free < 0 ? reach.indexOf(Math.min(...reach)) : free;
        const [top, colour, chosen] = [1 + row * ROW, classColour(mark.label), mark.id === this.#chosen];
        const [name, at] = [mark.channel ? `${mark.label} (${mark.channel})` : mark.label, Math.max(left, plot.left) + 5];
        plot.box(left, top, right - left, ROW - 2, `${colour}${chosen ? "88" : "44"}`);
        for (const x of [left, right]) plot.box(x - 1, top, chosen ? 3 : 2, ROW - 2, chosen ? INK : colour);
        const room = mark.duration ? right - at - 2 : visible.length < 60 ? 120 : 0;
        const width = room > 14 ? plot.text(name, at, top + ROW / 2, { colour: INK, bold: chosen, room }) : 0;
        reach[row] = mark.duration ? right : at + width;
        return { mark, left, right, top };
      });
    });
    this.#list(visible.filter(({ id }) => id).slice(0, MOST_LISTED));
  }

  #list(marks) {
    if (this.#listed === (this.#listed = JSON.stringify([marks, this.#chosen]))) return;
    const focused = byId("list").contains(document.activeElement);
    byId("list").replaceChildren(
      ...marks.map(({ id, time, duration, label, channel }) => {
        const text = `${time.toFixed(2)} s  ${label}${channel ? ` (${channel})` : ""}${duration ? `, ${short(duration)} s` : ""}`;
        return element("li", {}, element("button", { ariaCurrent: String(id === this.#chosen), onclick: () => this.choose(id) }, text));
      }),
    );
    if (focused) byId("list").querySelector("[aria-current=true]")?.focus();
  }
}
