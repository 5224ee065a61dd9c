import { Track } from "./shared/track.js";

const REACH_SECONDS = 60;
// A node tells of a moment some time after it, as a burst is known only once it is over.
const LATE_SECONDS = 10;

/** What the tab has of each output. A pause sets a copy aside, which no later sample pushes out. */
export class History {
  #tracks = new Map();
  #aside = null;

  constructor(graph, start) {
    this.graph = graph;
    this.now = this.start = start;
  }

  get paused() {
    return Boolean(this.#aside);
  }

  /** The first and the last time that can be looked at. */
  get reach() {
    const end = this.#aside?.end ?? this.now;
    return [Math.max(this.start, end - REACH_SECONDS), end];
  }

  /** The outputs to ask for: all of them until a paused moment is complete. */
  wanted(needs) {
    return this.#aside?.filling ? Object.keys(this.graph.outputs) : needs;
  }

  /** `more` says that the frame had no room for everything. */
  add(news, now, more) {
    const aside = this.#aside;
    this.now = now;
    this.#addTo(this.#tracks, news, now);
    if (!aside?.filling) return;
    this.#addTo(aside.tracks, news, aside.end);
    aside.filling = more || ++aside.frames < 2 || now < aside.end + LATE_SECONDS;
  }

  /** A new connection brings everything again. */
  startAgain() {
    this.#tracks = new Map();
    if (this.#aside) this.#aside.filling = false;
  }

  pause(at = this.now) {
    const tracks = new Map([...this.#tracks].map(([name, track]) => [name, track.copy()]));
    this.#aside ??= { tracks, end: this.now, filling: true, frames: 0 };
    this.#aside.at = at;
  }

  resume() {
    this.#aside = null;
  }

  /** The time that is shown, and each output's `track` up to it. */
  moment() {
    const aside = this.#aside;
    const track = (name) => {
      const found = (aside?.tracks ?? this.#tracks).get(name) ?? new Track(this.graph.outputs[name]);
      return aside ? upTo(found, aside.at) : found;
    };
    return { track, now: aside?.at ?? this.now };
  }

  #addTo(tracks, news, now) {
    for (const [name, added] of Object.entries(news)) {
      if (!tracks.has(name)) tracks.set(name, new Track(this.graph.outputs[name]));
      // A label holds until the next, however old it is.
      tracks.get(name).add(added, this.graph.labels.includes(name) ? -Infinity : now);
    }
  }
}

function upTo(track, now) {
  const { width, stream } = track;
  const cut = (piece) => {
    const count = Math.ceil((now - piece.time) / stream.step);
    if (count >= piece.count) return piece;
    return { ...piece, count, end: piece.time + count * stream.step, high: piece.high.subarray(0, count * width) };
  };
  return Object.assign(track.copy(), {
    pieces: track.pieces.filter(({ time }) => time < now).map(cut),
    events: track.events.filter(({ time }) => time <= now),
  });
}
