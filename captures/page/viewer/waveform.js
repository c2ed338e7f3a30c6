// The view: the overview, the waveform and the tracks, and what the pointer does on them.

const MIN_SPAN = 20;
const FIT_MARGIN = 0.004, MAX_MARGIN = 0.02; // Beyond each end, as shares of the capture.
const SIGNAL_HEIGHT = 42, SIGNALS_TOP = 38, MARKS_BOTTOM = 36, OVERVIEW_HEIGHT = 48;

class Waveform {
  // `on` has `click(time, reach)`, `mark(time, reach)`, `point(series, n, time)`, `seek(time)` and `move(time)`.
  constructor(capture, on) {
    Object.assign(this, { capture, on, begin: capture.start, end: capture.end, tracks: new Tracks(capture) });
    // The selected transfer, the cursor's time and colour, the time under the pointer, the search's matches.
    Object.assign(this, { chosen: NONE, cursor: null, cursorTone: "cursor", hover: null, matches: null });
    this.listen(byId("overview"), true, (x) => on.seek(this.whole.time(x)));
    this.listen(byId("waveform"), false, (x, y) => {
      const { axis } = this, time = axis.time(x), reach = REACH * axis.step;
      if (!(y < MARKS_BOTTOM && on.mark(time, 2 * reach))) on.click(time, reach);
    }, (x) => this.axis.time(x));
    for (const track of this.tracks.all) {
      const { series } = track, find = (x, y) => track.pointAt(this.axis, x, y);
      this.listen(track.canvas, false, (x, y) => {
        const { point, time } = find(x, y);
        on.point(series, point, time);
      }, (x, y) => find(x, y).time);
      track.label.addEventListener("click", () => {
        const point = Math.max(0, series.at(this.readTime));
        on.point(series, point, series.times[point]);
      });
    }
    this.tracks.box.addEventListener("scroll", () => this.redraw());
    const resized = new ResizeObserver(() => this.redraw());
    for (const box of [document.body, this.tracks.box]) resized.observe(box);
  }

  get axis() { return new Axis(this.begin, this.end); }

  get whole() {
    const { start, end } = this.capture, margin = (end - start) * FIT_MARGIN;
    return new Axis(start - margin, end + margin);
  }

  get middle() { return (this.begin + this.end) / 2; }

  // The time whose values the tracks name.
  get readTime() { return this.hover ?? (this.contains(this.cursor) ? this.cursor : Math.min(this.end, this.capture.end)); }

  contains(time) { return time !== null && this.begin <= time && time <= this.end; }

  // In the overview, a drag moves the frame. Elsewhere it moves the signals.
  listen(canvas, isOverview, click, hoverTime = () => null) {
    let drag = null;
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      const { axis } = this;
      if (event.shiftKey || Math.abs(event.deltaX) > Math.abs(event.deltaY)) {
        this.pan((event.deltaX || event.deltaY) * axis.step);
      } else {
        const notches = event.deltaY / (event.deltaMode ? 3 : 100);
        const pointed = !isOverview && event.offsetX >= axis.left;
        this.zoom(1.4 ** notches, pointed ? this.pointedAt(axis, event.offsetX) : undefined);
      }
    }, { passive: false });
    canvas.addEventListener("pointerdown", (event) => {
      if (event.button) return;
      drag = { x: event.clientX, moved: false };
      canvas.setPointerCapture(event.pointerId);
    });
    canvas.addEventListener("pointermove", (event) => {
      if (drag && (drag.moved ||= Math.abs(event.clientX - drag.x) > REACH)) {
        this.pan((event.clientX - drag.x) * (isOverview ? this.whole.step : -this.axis.step));
        drag.x = event.clientX;
      } else if (!isOverview) {
        this.hover = event.offsetX < this.axis.left ? null : hoverTime(event.offsetX, event.offsetY);
        this.redraw();
      }
    });
    canvas.addEventListener("pointerup", (event) => {
      if (drag && !drag.moved && event.offsetX >= this.axis.left) click(event.offsetX, event.offsetY);
      drag = null;
    });
    canvas.addEventListener("pointercancel", () => { drag = null; });
    canvas.addEventListener("pointerleave", () => {
      this.hover = null;
      this.redraw();
    });
  }

  // A transfer of a pixel or two would slip away from under the pointer, so the zoom holds on to it.
  pointedAt(axis, x) {
    const { starts, ends } = this.capture, time = axis.time(x), reach = REACH * axis.step;
    const onChosen = starts[this.chosen] - reach <= time && time <= ends[this.chosen] + reach;
    const n = onChosen ? this.chosen : this.capture.transferAt(time, reach);
    if (n === NONE) return time;
    return ends[n] - starts[n] < 2 * reach ? (starts[n] + ends[n]) / 2 : clamp(time, starts[n], ends[n]);
  }

  show(begin, end) {
    const { start, end: last } = this.capture, margin = (last - start) * MAX_MARGIN;
    const span = clamp(end - begin, MIN_SPAN, last - start + 2 * margin);
    this.begin = clamp(begin, start - margin, last + margin - span);
    this.end = this.begin + span;
    this.hover = null;
    this.redraw();
  }

  fit() { this.show(this.whole.begin, this.whole.end); }

  centre(time, span = this.end - this.begin) { this.show(time - span / 2, time + span / 2); }

  pan(by) {
    this.show(this.begin + by, this.end + by);
    this.on.move(this.middle);
  }

  // About a time, which keeps its place. With none, what is selected comes to the middle.
  zoom(factor, about) {
    const span = Math.max(MIN_SPAN, (this.end - this.begin) * factor), time = about ?? this.anchor(span);
    const share = about === undefined ? 0.5 : (about - this.begin) / (this.end - this.begin);
    this.show(time - share * span, time + (1 - share) * span);
    this.on.move(time);
  }

  anchor(span) {
    const { cursor } = this, start = this.capture.starts[this.chosen], end = this.capture.ends[this.chosen];
    if (this.chosen === NONE) return this.contains(cursor) ? cursor : this.middle;
    if (end - start < span) return (start + end) / 2;
    if (this.contains(cursor) && start <= cursor && cursor < end) return cursor;
    return clamp(this.middle, start + span / 2, end - span / 2);
  }

  // A canvas is drawn again only when what it shows has changed.
  redraw() {
    this.frame ||= requestAnimationFrame(() => {
      const { axis, matches, drawn } = this;
      if (!axis.equals(drawn?.axis)) this.drawSignals(axis);
      if (!axis.equals(drawn?.axis) || matches !== drawn.matches) this.drawOverview();
      Object.assign(this, { frame: 0, drawn: { axis, matches } });
      this.tracks.draw(axis, this.readTime);
      this.placeCursors(axis);
      Object.assign(byId("waveform").dataset, { begin: this.begin, end: this.end });
    });
  }

  // They lie behind the canvases.
  placeCursors(axis) {
    const place = (id, begin, end, more) => {
      const left = Math.max(axis.left, Math.floor(axis.x(begin)) - more);
      const right = Math.min(axis.right, Math.floor(axis.x(end)) + more + 1);
      byId(id).hidden = begin === null || !(left < right);
      Object.assign(byId(id).style, { left: `${left}px`, width: `${right - left}px` });
    };
    const start = this.capture.starts[this.chosen], end = this.capture.ends[this.chosen];
    const narrow = end - start < 2 * REACH * axis.step;
    place("band", start, end, narrow ? REACH : 0);
    place("cursor", this.cursor, this.cursor, 0);
    place("hover", this.hover, this.hover, 0);
    byId("band").classList.toggle("narrow", narrow);
    byId("cursor").style.background = tone(this.cursorTone);
    byId("read-time").textContent = this.tracks.all.length || this.hover !== null ? `at ${clockText(this.readTime)}` : "";
  }

  drawSignals(axis) {
    const { capture } = this, bytesTop = SIGNALS_TOP + SIGNAL_HEIGHT * capture.signals.length + 16;
    const plot = new Plot(byId("waveform"), bytesTop + 30, axis);
    plot.ruler();
    capture.signals.forEach((signal, n) => {
      const role = ["SCL", "SDA"][n], colour = tone(role.toLowerCase()), top = SIGNALS_TOP + SIGNAL_HEIGHT * n;
      plot.signal(signal, colour, top, 28);
      plot.label(signal.name.toUpperCase().endsWith(role) ? signal.name : `${signal.name} · ${role}`, top + 15, colour);
    });
    if (capture.texts.length) plot.label("bytes", bytesTop + 12);
    plot.transfers(capture, (n, left, right) => {
      const size = capture.firsts[n + 1] - capture.firsts[n];
      if ((capture.ends[n] - capture.starts[n]) / plot.step < 5 * size) {
        plot.box(tone(capture.severity(n) ?? "write"), left, right, bytesTop, 22, 0.8);
        return;
      }
      for (const token of capture.tokens(n)) {
        if ((token.end ?? token.begin) >= plot.time(0) && token.begin <= this.end) plot.token(token, bytesTop);
      }
    });
    plot.marks(capture.findings, MARKS_BOTTOM - 12);
  }

  drawOverview() {
    const { capture } = this, map = new Plot(byId("overview"), OVERVIEW_HEIGHT, this.whole);
    map.ruler();
    map.label(this.matches ? "matches" : "whole capture", 37, tone("dim"), 11);
    map.transfers(capture, (_, left, right) => map.box(tone("write"), left, right, 31, 13, this.matches ? 0.4 : 1));
    if (this.matches) {
      const hasMatch = (from, to) => [below(this.matches, upTo(capture.starts, to)) > below(this.matches, below(capture.ends, from))];
      map.runs(capture.end, hasMatch, ([has], left, right) => has && map.box(tone("text"), left, right, 31, 13));
    }
    map.marks(capture.findings, 21);
    const left = clamp(map.x(this.begin), map.left, map.right - 2), right = clamp(map.x(this.end), left + 2, map.right);
    map.box(tone("scl"), left, right, 20, map.height, 0.15);
    for (const x of [left, right - 1]) map.box(tone("scl"), x, x + 1, 20, map.height);
  }
}
