// What changes the run: markers, recording and parameters. `ask` sends a request and resolves to its reply.
import { byId, element, say, unitText } from "./shared/text.js";

function report(target, { error }, success) {
  say(target, error ?? success(), error ? "error" : "muted");
}

export function offerMarkers(ask) {
  const mark = async (label) => {
    const reply = await ask({ do: "mark", label });
    report(byId("marked"), reply, () => `Marked “${label.trim()}” at ${reply.time.toFixed(1)} s`);
    return !reply.error;
  };
  byId("marking").onsubmit = (event) => {
    event.preventDefault();
    mark(byId("label").value);
  };
  const button = byId("span-marker");
  let open = null;
  button.onclick = async () => {
    const name = open ?? byId("label").value.trim();
    if (await mark(name && `${name} ${open ? "end" : "begin"}`)) open = open ? null : name;
    say(button, open ? `■ End “${open.slice(0, 20)}”` : "Begin span", open ? "acts on" : "acts");
  };
}

/** Returns what shows the state of the recording, which all tabs share. */
export function offerRecording(ask) {
  const [button, note] = [byId("record"), byId("recording")];
  let refusal = null;
  button.onclick = async () => {
    refusal = (await ask({ do: "record", on: !button.classList.contains("on") })).error;
  };
  return ({ on, file, seconds, error }) => {
    say(button, on ? "■ Stop recording" : "Start recording", on ? "acts on" : "acts");
    const done = `${on ? "Recording:" : "Saved"} ${seconds.toFixed(1)} s in ${file}`;
    report(note, { error: error ?? refusal }, () => (file ? done : ""));
  };
}

export class Tuning {
  #values = {};
  #fields = new Map();

  constructor(ask) {
    this.ask = ask;
  }

  choose(node) {
    this.node = node;
    this.#fields.clear();
    const outcome = element("p", { id: "outcome", role: "status" });
    const forms = Object.keys(this.#values[node.name] ?? {}).map((name) => {
      const field = element("input", { type: "text", name, maxLength: 100, placeholder: "not set" });
      const { unit, help } = node.parameters[name];
      field.setAttribute("aria-describedby", `help-${name}`);
      const onsubmit = async (event) => {
        event.preventDefault();
        const { value } = field;
        const reply = await this.ask({ do: "set", node: node.name, name, value });
        field.ariaInvalid = Boolean(reply.error);
        report(outcome, reply, () => `${name} is ${value.trim() || "not set"} from ${reply.time.toFixed(3)} s on`);
      };
      this.#fields.set(name, field);
      const button = element("button", { className: "acts", ariaLabel: `Set ${name}`, disabled: byId("record").disabled }, "Set");
      const meaning = element("small", { id: `help-${name}`, className: "muted" }, help);
      return element("form", { onsubmit }, element("label", {}, `${name} `, field, ` ${unitText(unit)}`), button, meaning);
    });
    byId("tuning").replaceChildren(...forms, ...(forms.length ? [outcome] : []));
    this.#fill();
  }

  update(values) {
    const isNew = Object.hasOwn(values, this.node.name) && !this.#fields.size;
    this.#values = values;
    if (isNew) this.choose(this.node);
    else this.#fill();
  }

  /** Only a value that has changed replaces what someone is typing. */
  #fill() {
    for (const [name, field] of this.#fields) {
      const value = String(this.#values[this.node.name][name] ?? "");
      if (field.defaultValue !== value) field.value = field.defaultValue = value;
    }
  }
}
