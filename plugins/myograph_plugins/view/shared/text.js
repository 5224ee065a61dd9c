// Whatever comes from a run reaches the page through these, and so only ever as text.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** A decision's state. A rhythm that could be either tremor or clonus is one of its own. */
export const stateOf = ({ label, values }) => (values.reason === "rhythmic" ? "tremor or clonus" : label);

/** The state with its frequency, if it has one. */
export const withFrequency = (event) => stateOf(event) + (event.values.frequency ? `, ${event.values.frequency.toFixed(1)} Hz` : "");

/** Leaves an unchanged element alone, so that a selection survives and a screen reader stays quiet. */
export function say(target, text, className = target.className) {
  if (target.textContent !== text) target.textContent = text;
  target.className = className;
}

export function short(value, digits = 3) {
  if (typeof value !== "number") return String(value);
  const size = Math.abs(value);
  const text = size && (size < 1e-3 || size >= 1e6) ? value.toExponential(1) : String(+value.toPrecision(digits));
  return text.replace(/^-/, "−");
}

export const counted = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
export const unitText = (unit) => unit.replace("^2", "²").replace(/^uV/, "µV");
