import { sized } from "./picture.js";
import { GRID, series } from "./shared/colours.js";
import { roundUp } from "./shared/plot.js";
import { byId, element, say, short } from "./shared/text.js";

const RANGE = 80; // dB
const [LEFT, BOTTOM] = [44, 18];

/** The power density of the raw signal in the selection. */
export class Spectrum {
  #found = null;

  constructor(page) {
    this.page = page;
  }

  async ask() {
    const { selection, stream } = this.page;
    const found = selection && (await this.page.ask({ do: "spectrum", stream, from: selection[0], to: selection[1] }));
    if (selection !== this.page.selection) return;
    this.#found = found?.density && { ...found, stream };
    const whole = !found?.seconds || found.seconds >= selection[1] - selection[0];
    const span = selection && `Raw signal, ${selection.map((time) => time.toFixed(3)).join(" to ")} s${whole ? "" : `; its first ${short(found.seconds)} s`}`;
    say(byId("selected"), found?.error ?? span ?? "Shift-drag over the signal to select.");
    this.draw();
  }

  draw() {
    const found = this.#found?.stream === this.page.stream && this.#found;
    byId("spectrum").hidden = byId("legend").hidden = !found;
    if (!found) return;
    const { channels } = this.page.look.stream;
    const shown = channels.flatMap((name, at) => (this.page.hidden.has(name) ? [] : [at]));
    const levels = new Float64Array(found.density.buffer).map((power) => 10 * Math.log10(power));
    const rows = levels.length / channels.length;
    const peak = levels.reduce((most, level, at) => (level > most && shown.includes(at % channels.length) ? level : most), -300);
    const [plot, width, height] = sized(byId("spectrum"));
    const [top, last] = [10 * Math.ceil(peak / 10), found.step * (rows - 1)];
    const x = (frequency) => LEFT + (frequency / last) * (width - LEFT - 4);
    const y = (level) => 7 + (Math.min(RANGE, top - level) / RANGE) * (height - BOTTOM - 7);
    for (let level = top; level >= top - RANGE; level -= 20) {
      plot.box(LEFT, y(level), width, 1, GRID);
      plot.text(level === top ? `${short(level)} dB` : short(level), LEFT - 4, y(level), { align: "right" });
    }
    for (let tick = 0, step = roundUp(last / 4); tick < 0.85 * last; tick += step) plot.text(short(tick, 6), x(tick), height - 7, { align: "center" });
    plot.text("Hz", width, height - 7, { align: "right" });
    shown.forEach((column, number) => {
      plot.pen.strokeStyle = series(number);
      plot.pen.beginPath();
      for (let row = 1; row < rows; row++) plot.pen.lineTo(x(row * found.step), y(levels[row * channels.length + column]));
      plot.pen.stroke();
    });
    byId("legend").replaceChildren(
      ...shown.map((column, number) => {
        const swatch = element("span", { className: "swatch" });
        swatch.style.background = series(number);
        return element("span", {}, swatch, channels[column]);
      }),
    );
  }
}
