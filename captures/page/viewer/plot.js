// Drawing on a time axis. It costs a search for each pixel, whatever the capture's length.

const RIGHT_MARGIN = 18;
const LETTER_WIDTH = 0.6; // As a share of the font's size.
const REACH = 4; // A click finds what is within so many pixels.
const tones = new Map();

function tone(name) {
  if (!tones.has(name)) tones.set(name, getComputedStyle(document.body).getPropertyValue(`--${name}`));
  return tones.get(name);
}

// Times from `begin` to `end`, across the window. Names go in a gutter to the left.
class Axis {
  constructor(begin, end) {
    const left = parseFloat(getComputedStyle(document.body).getPropertyValue("--gutter"));
    const right = Math.max(document.body.clientWidth - RIGHT_MARGIN, left + 10);
    Object.assign(this, { begin, end, left, right, ratio: window.devicePixelRatio || 1, step: (end - begin) / (right - left) });
  }

  equals(other) { return ["begin", "end", "left", "right", "ratio"].every((name) => this[name] === other?.[name]); }

  x(time) { return clamp(this.left + (time - this.begin) / this.step, -1e5, 1e5); }

  time(x) { return this.begin + (x - this.left) * this.step; }
}

// A cleared canvas, with an axis.
class Plot extends Axis {
  constructor(canvas, height, axis) {
    super(axis.begin, axis.end);
    const { ratio } = this;
    Object.assign(canvas.style, { width: `${axis.right}px`, height: `${height}px` });
    canvas.width = axis.right * ratio;
    canvas.height = height * ratio;
    this.pen = canvas.getContext("2d");
    this.pen.scale(ratio, ratio);
    this.pen.textBaseline = "middle";
    this.height = height;
  }

  // The canvas parses a colour each time that it is set.
  ink(colour, alpha = 1) {
    if (colour !== this.colour) this.pen.fillStyle = this.colour = colour;
    if (alpha !== this.alpha) this.pen.globalAlpha = this.alpha = alpha;
  }

  // Calls `draw` for each run of pixels up to a time, for whose times `look` gives the same pair.
  runs(end, look, draw) {
    const right = Math.min(this.right, Math.ceil(this.x(end)));
    let from = this.left, held = null;
    for (let x = this.left; x <= right; x++) {
      const pair = x < right ? look(this.time(x), this.time(x + 1)) : [];
      if (held && pair[0] === held[0] && pair[1] === held[1]) continue;
      if (held) draw(held, from, x);
      [from, held] = [x, pair];
    }
  }

  box(colour, left, right, top, height, alpha = 1) {
    left = Math.max(left, this.left);
    right = Math.min(right, this.right);
    if (right <= left) return;
    this.ink(colour, alpha);
    this.pen.fillRect(left, top, right - left, height);
  }

  text(text, x, y, colour, align = "center", room = Infinity, size = 12) {
    this.ink(colour);
    if (size !== this.size) this.pen.font = `${this.size = size}px ${tone("mono")}`;
    this.pen.textAlign = align;
    if (this.pen.measureText(text).width <= room) this.pen.fillText(text, x, y);
  }

  label(text, y, colour = tone("dim"), size = 12) {
    const most = Math.floor((this.left - 16) / (LETTER_WIDTH * size));
    this.text(text.length > most ? `…${text.slice(1 - most)}` : text, this.left - 12, y, colour, "right", Infinity, size);
  }

  ruler() {
    const power = 10 ** Math.floor(Math.log10(this.step * 130));
    const every = Math.max(1, [1, 2, 5, 10].find((n) => n * power >= this.step * 130) * power);
    const digits = Math.max(0, 9 - Math.floor(Math.log10(every)));
    for (let n = 0; n < 100; n++) {
      const time = (Math.ceil(this.begin / every) + n) * every, x = Math.round(this.x(time));
      if (time > this.end) break;
      this.box(tone("line"), x, x + 1, 4, this.height, 0.7);
      this.text(clockText(time, digits), x + 5, 12, tone("dim"), "left", this.right - x - 5, 11);
    }
    this.label(`↔ ${spanText(this.end - this.begin)}`, 12, tone("dim"), 11);
  }

  signal({ first, toggles, end }, colour, top, height) {
    const MANY = 3;
    let before = upTo(toggles, this.begin);
    const look = (_, time) => {
      const after = upTo(toggles, time), edges = Math.min(after - before, MANY);
      before = after;
      return [edges, !edges && (first + after) % 2];
    };
    this.runs(end + this.step / 2, look, ([edges, high], left, right) => {
      if (edges) this.box(colour, left, right, top, height + 1.5, edges === MANY ? 0.75 : 1);
      else this.box(colour, left, right, high ? top : top + height, 1.5);
      if (high) this.box(colour, left, right, top, height, 0.1);
    });
  }

  // Calls `draw` for the transfers in view, skipping those that share a pixel with the last.
  transfers(capture, draw) {
    let n = Math.max(0, upTo(capture.starts, this.begin) - 1);
    while (n < capture.starts.length && capture.starts[n] <= this.end) {
      const left = this.x(capture.starts[n]);
      draw(n, left, Math.max(left + 1, this.x(capture.ends[n])));
      n = Math.max(n + 1, upTo(capture.starts, capture.starts[n] + this.step) - 1);
    }
  }

  token({ text, kind, nack, begin, end }, top) {
    const x = this.x(begin), middle = top + 11;
    if (end === undefined) {
      const colour = tone(kind === "start" ? "start" : "error");
      this.box(colour, x - 1, x + 1, top - 3, 28);
      // A STOP and the next START may be a pixel apart, so each is named on its transfer's side.
      const align = { S: "left", Sr: "center", P: "right" }[text];
      if (x >= this.left && x <= this.right) this.text(text, x, top - 10, colour, align, Infinity, 11);
      return;
    }
    const bit = Math.max(this.x(end) - x, 0) / 8, cut = kind === "cut";
    const left = cut ? x + 2 : x - bit / 4, right = this.x(end) - (cut ? 2 : bit * 0.3);
    this.box(cut ? tone("warning") : tone(kind), left, right, top, 22, cut ? 0.5 : 1);
    const from = Math.max(left, this.left), to = Math.min(right, this.right);
    const size = clamp(Math.floor((to - from - 2) / (LETTER_WIDTH * text.length)), 9, 12);
    this.text(text, (from + to) / 2, middle + 1, "#fff", "center", to - from - 1, size);
    if (cut) return;
    const ack = [right + 1, right + bit * 0.95];
    this.box(tone(nack ? "error" : "start"), ...ack, top, 22, nack ? 0.9 : 0.3);
    if (ack[0] > this.left && ack[1] < this.right) {
      this.text(nack ? "N" : "A", (ack[0] + ack[1]) / 2, middle + 1, "#fff", "center", bit - 2, 11);
    }
  }

  // A mark for each severity's occurrences. The worst are drawn last.
  marks(findings, top) {
    const width = 4;
    for (const severity of [...SEVERITIES].reverse()) {
      const columns = new Map();
      for (const { times } of findings.filter((finding) => finding.severity === severity)) {
        for (let k = below(times, this.begin); times[k] <= this.end;) {
          const x = this.x(times[k]);
          columns.set(Math.floor(x / width), x);
          k = upTo(times, times[k] + width * this.step);
        }
      }
      this.pen.beginPath();
      for (const x of columns.values()) {
        this.pen.moveTo(x - width, top);
        this.pen.lineTo(x + width, top);
        this.pen.lineTo(x, top + 2 * width);
      }
      this.ink(tone(severity));
      this.pen.fill();
    }
  }
}
