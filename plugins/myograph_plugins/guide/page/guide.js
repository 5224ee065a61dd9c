import { connect } from "./shared/socket.js";

const IDLE = { start: "Start", pause: "Pause", redo: "Redo", finish: "Finish" };
const KEYS = { p: "pause", r: "redo", f: "finish" };
const LONG_TITLE = 12;
const MARGIN = 0.15; // of the range, above and below it
const byId = (id) => document.getElementById(id);

// A screen reader would speak unchanged text again.
function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

function show(prompt) {
  byId("stage").dataset.phase = prompt.phase;
  for (const id of ["title", "advice", "notice"]) write(byId(id), prompt[id]);
  byId("title").classList.toggle("long", prompt.title.length > LONG_TITLE);
  byId("notice").hidden = !prompt.notice;
  write(byId("next"), prompt.next && `Next: ${prompt.next}`);
  byId("clock").classList.toggle("idle", prompt.seconds === null);
  write(byId("seconds"), String(Math.ceil(prompt.seconds)));
  byId("ring").style.strokeDasharray = `${prompt.share} 1`;
  showCourse(prompt.course);
  for (const [action, idle] of Object.entries(IDLE)) {
    byId(action).disabled = !prompt.actions[action];
    write(byId(action).firstElementChild, prompt.actions[action] ?? idle);
  }
}

// The picture's units are seconds from now, and the level with its sign turned, since y runs downwards.
function showCourse(course) {
  byId("course").hidden = !course;
  byId("stage").classList.toggle("tracking", Boolean(course));
  if (!course) return;
  const [first, last] = [course.line[0][0], course.line.at(-1)[0]];
  const range = 1 - course.lowest;
  const margin = MARGIN * range;
  const y = (level) => -Math.min(1 + 0.8 * margin, Math.max(course.lowest - 0.8 * margin, level));
  const points = (line) => line.map(([time, level]) => `${time},${y(level)}`).join(" ");
  byId("line").ownerSVGElement.setAttribute("viewBox", `${first} ${-1 - margin} ${last - first} ${range + 2 * margin}`);
  const rules = [1, 1 - range / 2, course.lowest].map((level) => `M${first} ${-level}H${last}`);
  byId("grid").setAttribute("d", rules.join(""));
  for (const id of ["band", "line"]) byId(id).setAttribute("points", points(course.line));
  byId("trace").setAttribute("points", points(course.trace));
  byId("effort").setAttribute("d", `M0 ${y(course.effort)}h0.0001`);
  byId("now-label").style.left = `${(100 * first) / (first - last)}%`;
  write(byId("bottom"), `${100 * course.lowest}%`);
  write(byId("coming"), course.coming);
}

function showLevels(levels) {
  const list = byId("levels");
  levels.forEach((level, number) => {
    const row = list.children[number] ?? list.appendChild(levelRow());
    const [name, track, text] = row.children;
    row.classList.toggle("flat", level.flat);
    write(name, level.name);
    write(text, level.text);
    track.firstChild.style.width = `${100 * level.bar}%`;
  });
}

function levelRow() {
  const [row, name, track, bar, text] = ["div", "span", "div", "div", "span"].map((tag) => document.createElement(tag));
  row.className = "level";
  track.className = "track";
  track.append(bar);
  row.append(name, track, text);
  return row;
}

const link = connect({
  onMessage(prompt) {
    show(prompt);
    showLevels(prompt.levels);
    write(byId("progress"), prompt.progress);
    byId("simulated").hidden = !prompt.simulated;
    if (prompt.phase === "finished") link.close();
  },
  onLost() {
    const advice = "Trying again. Finished trials are saved.";
    show({ phase: "lost", title: "No connection", advice, notice: "", next: "", seconds: null, share: 0, actions: {} });
  },
});

for (const action of Object.keys(IDLE)) {
  byId(action).addEventListener("click", (event) => {
    link.send({ action });
    // After a click with the mouse, Space must pause, and not press this button again.
    if (event.detail) event.currentTarget.blur();
  });
}

addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey || event.repeat) return;
  const space = event.key === " " && !event.target.matches("button:enabled");
  const action = space ? (byId("start").disabled ? "pause" : "start") : KEYS[event.key.toLowerCase()];
  if (!action) return;
  event.preventDefault();
  byId(action).click();
});

// Nobody follows prompts that they cannot see.
document.addEventListener("visibilitychange", () => document.hidden && link.send({ action: "pause" }));
