// Ties the parts together. The selected transfer is always in the view, in the list and in the detail.

const MAX_HISTORY = 100;
const SHORT_TRANSFER = 16; // In bytes. A finding in a longer one is shown with a few bytes around it.

class Viewer {
  constructor(capture) {
    Object.assign(this, { capture, history: [] });
    this.view = new Waveform(capture, {
      click: (time, reach) => this.select(capture.transferAt(time, reach), time),
      mark: (time, reach) => this.visitMark(time, reach),
      point: (series, point, time) => this.visitPoint(series.transfers[point] ?? NONE, time),
      seek: (time) => this.seek(time),
      move: (time) => this.follow(time),
    });
    this.list = new TransferList(capture, (n) => this.jump(n));
    this.findings = new Findings(capture, (finding, index) => this.visit(finding, index));
    this.screens = capture.screens.filter(({ frames }) => frames.length).map((screen) => new ScreenView(screen, (time) => {
      const n = capture.transferAt(time);
      if (n === NONE) this.seek(time); else this.jump(n);
    }));
  }

  // Plots and screens say most over the whole capture. Otherwise the page opens on the first transfer.
  open() {
    const { capture, view } = this;
    view.fit();
    if (view.tracks.all.length || this.screens.length || !capture.texts.length) {
      this.deselect(capture.end);
      this.list.reveal(0);
    } else {
      this.showTransfer(0);
      this.select(0);
    }
  }

  // Every change of the selection goes through here. The cursor is at the transfer's end by default.
  select(n, time = this.capture.ends[n], severity = "cursor") {
    const { capture, view, list } = this;
    if (n !== view.chosen) this.findings.showDetail(capture, n);
    Object.assign(view, { chosen: n, cursor: time, cursorTone: severity });
    view.redraw();
    list.choose(n);
    if (n === NONE) list.reveal(upTo(capture.starts, time));
    this.findings.activate(null);
    byId("moment").textContent = clockText(time);
    for (const screen of this.screens) screen.show(time);
  }

  // As `select`, but the user has pointed at nothing, so there is no cursor.
  deselect(time) {
    this.select(NONE, time);
    this.view.cursor = null;
  }

  // After a pan or a zoom. If the selection has left the view, the match nearest to `time` takes over.
  follow(time) {
    const { capture: { starts, ends }, view, list: { matches } } = this;
    const inView = (n) => starts[n] <= view.end && ends[n] >= view.begin;
    if (inView(view.chosen) || (view.chosen === NONE && view.contains(view.cursor))) return;
    const place = below(matches, upTo(starts, time)), distance = (n) => Math.max(starts[n] - time, time - ends[n]);
    const [nearest] = [matches[place - 1], matches[place]].filter(inView).sort((a, b) => distance(a) - distance(b));
    if (nearest === undefined) this.deselect(time); else this.select(nearest);
  }

  showTransfer(n) {
    const { starts, ends } = this.capture, margin = Math.max(2000, (ends[n] - starts[n]) * 0.04);
    this.view.show(starts[n] - margin, ends[n] + margin);
  }

  remember() {
    const { begin, end, chosen, cursor } = this.view;
    this.history = [...this.history.slice(1 - MAX_HISTORY), { begin, end, chosen, cursor }];
    byId("back").disabled = false;
  }

  back() {
    if (!this.history.length) return;
    const { begin, end, chosen, cursor } = this.history.pop();
    byId("back").disabled = !this.history.length;
    this.view.show(begin, end);
    if (cursor === null) this.deselect(Math.min(end, this.capture.end)); else this.select(chosen, cursor);
  }

  jump(n) {
    if (n === NONE) return;
    this.remember();
    this.showTransfer(n);
    this.select(n);
  }

  seek(time) {
    const { capture, view } = this;
    this.remember();
    view.centre(time);
    // A pixel of the overview may be far more than the view holds, so go to the traffic in it.
    const n = capture.transferAt(time, REACH * view.whole.step);
    if (n !== NONE && !view.contains(clamp(time, capture.starts[n], capture.ends[n]))) {
      view.centre((capture.starts[n] + capture.ends[n]) / 2);
    }
    if (n === NONE) this.select(NONE, time); else this.select(n);
  }

  visitPoint(n, time) {
    if (n === NONE) this.select(NONE, time); else this.jump(n);
  }

  visit(finding, index) {
    const { capture, view } = this, time = finding.times[index], n = finding.transfers[index];
    const near = n === NONE ? capture.transferAt(time, Infinity) : n;
    const bytes = (capture.firsts[near + 1] - capture.firsts[near]) / 2;
    const byte = (capture.ends[near] - capture.starts[near]) / bytes || BYTE_BITS * NOMINAL_BIT;
    const close = /^timing|glitch/.test(finding.rule);
    this.remember();
    if (n !== NONE && bytes < SHORT_TRANSFER && !close) this.showTransfer(n);
    else view.centre(time, byte * (close ? 1.2 : 10));
    this.select(n, time, finding.severity);
    this.findings.activate(finding, index);
  }

  visitMark(time, reach) {
    const distance = ({ finding, index }) => Math.abs(finding.times[index] - time);
    const [found] = this.findings.within(time - reach, time + reach).sort((a, b) => distance(a) - distance(b));
    if (found) this.visit(found.finding, found.index);
    return Boolean(found);
  }

  // The selection stays only if it matches.
  search(query) {
    const { capture, view, list } = this;
    list.search(query);
    view.matches = query.trim() ? list.matches : null;
    view.redraw();
    if (view.chosen !== NONE && !list.isMatch(view.chosen)) this.select(NONE, view.cursor);
    list.choose(view.chosen);
    if (view.chosen === NONE) list.reveal(view.matches ? 0 : below(capture.ends, view.begin));
  }
}

function bindKeys(viewer) {
  const { view, list, findings } = viewer, search = byId("search");
  const step = (rows) => () => viewer.jump(list.neighbour(rows()));
  const pan = (share) => () => view.pan(share * (view.end - view.begin));
  const actions = {
    "+": () => view.zoom(0.5), "=": () => view.zoom(0.5), "-": () => view.zoom(2),
    "0": () => { viewer.remember(); view.fit(); },
    "/": () => { search.focus(); search.select(); },
    b: () => viewer.back(), n: () => findings.step(1), p: () => findings.step(-1),
    ArrowLeft: pan(-0.25), ArrowRight: pan(0.25),
    ArrowUp: step(() => -1), ArrowDown: step(() => 1),
    PageUp: step(() => -list.page), PageDown: step(() => list.page),
    Home: step(() => -Infinity), End: step(() => Infinity),
  };
  const inSearch = { ArrowUp: actions.ArrowUp, ArrowDown: actions.ArrowDown, Enter: actions.ArrowDown };
  const inList = { ...actions, Enter: () => viewer.jump(view.chosen === NONE ? list.neighbour(1) : view.chosen) };
  for (const [id, key] of [["zoom-in", "+"], ["zoom-out", "-"], ["fit", "0"], ["back", "b"]]) {
    byId(id).addEventListener("click", actions[key]);
  }
  search.addEventListener("input", () => viewer.search(search.value));
  document.addEventListener("keydown", (event) => {
    const { target, key } = event;
    const action = (target === search ? inSearch : target === list.box ? inList : actions)[key];
    // A slider, and a panel that has to scroll, keep the keys that move them.
    const panel = target.closest("#detail, #about, #tracks");
    const scrolls = panel?.scrollHeight > panel?.clientHeight && /Up|Down|Home|End/.test(key);
    const slides = target.type === "range" && /Arrow|Page|Home|End/.test(key);
    if (!action || scrolls || slides || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  });
}

function start(capture) {
  byId("summary").append(...capture.summary.map((line) => element("li", "", line)));
  byId("name").textContent = byId("name").title = capture.name;
  byId("totals").textContent = capture.totals;
  const viewer = new Viewer(capture);
  bindKeys(viewer);
  viewer.open();
}

Capture.load().then(start).catch((error) => {
  byId("totals").textContent = `This browser cannot show the page (${error.message}); use one from 2023 or later.`;
});
