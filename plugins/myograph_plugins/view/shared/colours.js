export const INK = "#1c2630";
export const MUTED = "#566370";
export const GRID = "#e6eaee";
export const TRACE = "#0067a3";
export const ALARM = "#a93f00";
export const GAP = "#f6cdb4";
export const BURST = "#fbe9bd";
export const EVENT = "#c98500";
export const MARKER = "#8a3d78";

// Okabe and Ito's palette for colour-blind readers, with wine in place of its faint yellow.
const SERIES = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#882255", "#222222"];
export const series = (number) => SERIES[number % SERIES.length];

const classes = new Map([["rest", "#9aa6b1"], ["unknown", "#d5dbe1"]]);
export function classColour(label) {
  if (!classes.has(label)) classes.set(label, series(classes.size - 2));
  return classes.get(label);
}

// Lightness rises all the way, as in viridis, so the order survives any colour blindness.
const STOPS = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]];
export const HEAT = Array.from({ length: 256 }, (_, level) => {
  const place = (level / 256) * (STOPS.length - 1);
  const [from, to] = STOPS.slice(Math.floor(place));
  return [...from.map((part, at) => Math.round(part + (to[at] - part) * (place % 1))), 255];
});
