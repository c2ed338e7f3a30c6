// A row for each reading and each LED, on the waveform's time axis. Only those in sight are drawn.

const LAMP_COLOURS = { red: "#ff5c5c", green: "#4cd964", blue: "#5c8dff", amber: "#ffb340", white: "#e8edf5" };
const READING_COLOURS = ["#6fd3b0", "#f29e74", "#b9a5ff", "#7cc4ff", "#f08fc0", "#d4d97a"];
const TRACKS_SHARE = 0.27; // Of the window's height, until the user drags the corner.

class Track {
  constructor(series, chip, kind, height, colour) {
    Object.assign(this, { series, height, colour, canvas: element("canvas", ""), value: element("span", "value") });
    this.label = Object.assign(element("button", "label"), { title: `${series.chip} ${series.name}` });
    this.label.append(element("span", "chip", chip), element("span", "name", series.name), this.value);
    this.canvas.title = "Click for the transfer";
    this.row = element("div", `track ${kind}`);
    this.row.style.cssText = `height: ${height}px; --tone: ${colour}`;
    this.row.append(this.canvas, this.label);
  }

  // The point that the pointer means: one that is within reach, or else the one that holds there.
  pointAt(axis, x, y) {
    const { times } = this.series, after = upTo(times, axis.time(x + REACH));
    let best = this.series.at(axis.time(x)), least = Infinity;
    for (let n = below(times, axis.time(x - REACH)); n < after; n++) {
      const distance = this.distance(n, axis.x(times[n]) - x, y);
      if (distance < least) [best, least] = [n, distance];
    }
    return { point: best, time: least < Infinity ? times[best] : axis.time(x) };
  }
}

class ReadingTrack extends Track {
  static MIN_HEIGHT = 52;
  static MAX_HEIGHT = 96;
  static MARGIN = 7;

  constructor(series, number, height) {
    super(series, series.chip, "reading", height, READING_COLOURS[number % READING_COLOURS.length]);
    Object.assign(this, { low: 0, high: 0, scale: element("div", "scale") });
    this.row.append(this.scale);
  }

  y(value) {
    const share = this.high > this.low ? (this.high - value) / (this.high - this.low) : 0.5;
    return ReadingTrack.MARGIN + share * (this.height - 2 * ReadingTrack.MARGIN);
  }

  distance(n, across, y) { return Math.hypot(across, this.y(this.series.values[n]) - y); }

  // The scale is that of the readings in view.
  draw(plot, end) {
    const { series, colour } = this, last = series.at(plot.end);
    this.scale.hidden = last === NONE;
    if (last === NONE) return;
    let before = series.at(plot.begin);
    [this.low, this.high] = series.range(Math.max(0, before), last);
    const dotted = last - before < (plot.right - plot.left) / 6;
    for (let x = plot.left; x < Math.min(plot.right, plot.x(end) + 1); x++) {
      const after = series.at(plot.time(x + 1));
      if (after === NONE) continue;
      const [low, high] = series.range(Math.max(0, before), after), top = this.y(high);
      plot.box(colour, x, x + 1, top - 0.75, this.y(low) - top + 1.5, dotted ? 0.6 : 1);
      if (dotted && after > before) plot.box(colour, x - 2, x + 3, this.y(series.values[after]) - 2.5, 5);
      before = after;
    }
    const limits = new Set([this.high, this.low]);
    this.scale.replaceChildren(...[...limits].map((value) => element("span", "", series.number(value))));
  }
}

class LampTrack extends Track {
  static HEIGHT = 18;

  constructor(series, chip) {
    super(series, chip, "lamp", LampTrack.HEIGHT, LAMP_COLOURS[series.colour] ?? LAMP_COLOURS.white);
  }

  // Of two changes within reach, the first begins a flash or a gap, and that is what was meant.
  distance(n) { return n; }

  // A blink too short to point at counts as lit from within reach.
  pointAt(axis, x, y) {
    const { series } = this, { point, time } = super.pointAt(axis, x, y), reach = REACH * axis.step;
    const lit = series.litTimes[point], phase = series.phase(point, time + reach);
    const flash = time + reach - phase + lit / 2;
    return { point, time: lit < reach && phase < 2 * reach && series.at(flash) === point ? flash : time };
  }

  // A change of less than a pixel still gets one: a flash is lit, and a gap is dark.
  draw(plot, end) {
    const full = this.height - 3, size = (level) => (level > 0 ? clamp(level * full, 1, full) : 0);
    let steady = null;
    plot.runs(end, (from, to) => this.series.between(from, to), ([low, high], left, right) => {
      const alpha = steady === null || right - left > 2 ? 0.5 : high > steady ? 1 : 0.15;
      if (high > low) plot.box(this.colour, left, right, full + 1 - size(high), size(high) - size(low), alpha);
      if (low > 0) plot.box(this.colour, left, right, full + 1 - size(low), size(low), 0.9);
      steady = high > low ? null : low;
    });
  }
}

class Tracks {
  constructor(capture) {
    Object.assign(this, { capture, box: byId("tracks") });
    // An LED's row has room for its chip's name, or for its address where two have one name.
    const chips = [...new Set(capture.lamps.map(({ chip }) => chip))];
    const short = (chip) => {
      const [name, address] = chip.split("@");
      return chips.some((other) => other !== chip && other.startsWith(`${name}@`)) ? address : name;
    };
    const spare = TRACKS_SHARE * window.innerHeight - LampTrack.HEIGHT * capture.lamps.length;
    const each = clamp(Math.floor(spare / capture.readings.length), ReadingTrack.MIN_HEIGHT, ReadingTrack.MAX_HEIGHT);
    this.all = [
      ...capture.readings.map((series, n) => new ReadingTrack(series, n, each)),
      ...capture.lamps.map((series) => new LampTrack(series, short(series.chip))),
    ];
    let height = 0;
    for (const track of this.all) {
      track.top = height;
      height += track.height;
    }
    this.box.append(...this.all.map(({ row }) => row));
    this.box.hidden = !height;
    this.box.style.height = `min(${height}px, ${100 * TRACKS_SHARE}vh)`;
    this.box.style.maxHeight = `min(${height}px, 60vh)`;
  }

  // The values are those at `time`.
  draw(axis, time) {
    const { scrollTop, clientHeight } = this.box;
    let hidden = 0;
    for (const track of this.all) {
      hidden += track.top + track.height / 2 < scrollTop || track.top + track.height / 2 > scrollTop + clientHeight;
      if (track.top + track.height <= scrollTop || track.top >= scrollTop + clientHeight) {
        if (track.plot) track.canvas.width = 0; // Gives its memory back.
        track.plot = null;
        continue;
      }
      if (!axis.equals(track.plot)) {
        track.plot = new Plot(track.canvas, track.height, axis);
        track.draw(track.plot, this.capture.end);
      }
      track.value.textContent = track.series.text(time);
    }
    byId("more-tracks").hidden = !hidden;
    byId("more-tracks").textContent = `${countText(hidden)} more ${hidden > 1 ? "rows" : "row"}: scroll over the names`;
  }
}
