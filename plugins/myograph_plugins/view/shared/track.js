const KEPT_SECONDS = 65;
const KEPT_EVENTS = 50000;

/** The last minute of one output. Its lists are replaced and never changed, so a copy stays as it was. */
export class Track {
  pieces = [];
  gaps = [];
  events = [];

  constructor(stream) {
    this.stream = stream;
    this.depth = (stream.axes ?? []).reduce((size, axis) => size * axis.values.length, 1);
    this.width = stream.channels.length * this.depth;
  }

  add({ pieces = [], gaps = [], events = [] }, now) {
    const since = now - KEPT_SECONDS;
    const unpacked = pieces.map(({ time, count, low, high }) => ({
      time,
      count,
      end: time + count * this.stream.step,
      low: new Float32Array(low.buffer),
      high: new Float32Array((high ?? low).buffer),
    }));
    this.pieces = [...this.pieces.filter((piece) => piece.end > since), ...unpacked];
    this.gaps = [...this.gaps.filter(([, end]) => end > since), ...gaps];
    this.events = [...this.events.filter((each) => each.time + each.duration > since), ...events].slice(-KEPT_EVENTS);
  }

  copy() {
    return Object.assign(new Track(this.stream), this);
  }

  /** The newest sample, flattened. */
  latest() {
    return this.pieces.at(-1)?.high.subarray(-this.width);
  }

  /**
   * The extremes of every value, merged to at most one point for each pixel of a plot.
   * `joined` says whether a point follows on from the one before. Without a number, low exceeds high.
   */
  points(plot) {
    const { width } = this;
    const { step } = this.stream;
    const points = [];
    let point;
    let last = -Infinity;
    for (const piece of this.pieces) {
      if (piece.end + step < plot.from) continue;
      for (let bin = 0; bin < piece.count; bin++) {
        const time = piece.time + bin * step;
        if (time + step < plot.from || time - step > plot.now) continue;
        const x = plot.x(time);
        if (x !== point?.x) {
          const low = new Float64Array(width).fill(Infinity);
          const high = new Float64Array(width).fill(-Infinity);
          points.push((point = { x, low, high, joined: time - last < 1.5 * step }));
        }
        last = time;
        for (let column = 0, at = bin * width; column < width; column++, at++) {
          const low = piece.low[at];
          const high = piece.high[at];
          if (low < point.low[column] && low > -Infinity) point.low[column] = low;
          if (high > point.high[column] && high < Infinity) point.high[column] = high;
        }
      }
    }
    return points;
  }
}

/** The lowest and highest value in some columns, or null. */
export function extent(points, columns) {
  let low = Infinity;
  let high = -Infinity;
  for (const point of points) {
    for (const column of columns) {
      if (point.low[column] < low) low = point.low[column];
      if (point.high[column] > high) high = point.high[column];
    }
  }
  return low <= high ? [low, high] : null;
}
