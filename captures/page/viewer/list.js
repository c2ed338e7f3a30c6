// The list of transfers. Only the rows in view exist as elements.

const ROW_HEIGHT = 24;
const LETTERS_PER_TIME = 2; // A byte has two times, and takes four letters.

class TransferList {
  constructor(capture, onPick) {
    Object.assign(this, { capture, chosen: NONE, next: 0, box: byId("list") });
    this.box.classList.toggle("bare", !capture.texts.some((text) => text.includes("\t")));
    const longest = capture.firsts.reduce((most, first, n) => Math.max(most, first - (capture.firsts[n - 1] ?? 0)), 0);
    this.box.style.setProperty("--wire", `${LETTERS_PER_TIME * longest + 4}ch`);
    this.box.addEventListener("scroll", () => this.draw());
    this.box.addEventListener("click", (event) => {
      const row = event.target.closest(".row");
      if (row) onPick(+row.dataset.transfer);
    });
    new ResizeObserver(() => (this.chosen === NONE ? this.draw() : this.reveal(this.chosen))).observe(this.box);
    this.search("");
  }

  get page() { return Math.max(1, Math.floor(this.box.clientHeight / ROW_HEIGHT)); }

  isMatch(n) { return this.matches[below(this.matches, n)] === n; }

  search(query) {
    const { texts } = this.capture;
    this.shown = this.matches = matching(texts, query);
    byId("matches").textContent = query.trim() ? `${countText(this.matches.length)} of ${countText(texts.length)}` : "";
    byId("nothing").textContent = texts.length ? "No transfer matches." : "The capture has no transfer.";
  }

  // The selected transfer has a row even if the search leaves it out.
  choose(n) {
    const place = below(this.matches, n);
    this.chosen = n;
    this.shown = n === NONE || this.isMatch(n) ? this.matches : this.matches.slice(0, place).concat(n, this.matches.slice(place));
    byId("extent").style.height = `${this.shown.length * ROW_HEIGHT}px`;
    byId("nothing").hidden = this.shown.length > 0;
    if (n === NONE) this.draw(); else this.reveal(n);
  }

  // Scrolls to a transfer's row, or to where it would be. With no selection, the keys go on from there.
  reveal(n) {
    const top = below(this.shown, n) * ROW_HEIGHT, { scrollTop, clientHeight } = this.box;
    const nearest = clamp(scrollTop, top + ROW_HEIGHT - clientHeight, top);
    this.box.scrollTop = Math.abs(nearest - scrollTop) <= 2 * ROW_HEIGHT ? nearest : top - Math.floor(this.page / 2) * ROW_HEIGHT;
    this.next = n;
    this.draw();
  }

  // The match so many rows on. If the list was scrolled away, a step begins among the rows in sight.
  neighbour(step) {
    const { shown, matches } = this, from = this.chosen === NONE ? this.next : this.chosen;
    const first = Math.round(this.box.scrollTop / ROW_HEIGHT), last = Math.min(first + this.page, shown.length) - 1;
    const row = below(shown, from);
    if (Math.abs(step) === 1 && (row < first - 1 || row > last + 1)) return shown[step > 0 ? first : last] ?? NONE;
    const passed = step > 0 && !(from === this.chosen && this.isMatch(from)) ? 1 : 0;
    return matches[clamp(below(matches, from) + step - passed, 0, matches.length - 1)] ?? NONE;
  }

  // Rows that stay in sight keep their elements, so that a click on one is not lost.
  draw() {
    const first = Math.floor(this.box.scrollTop / ROW_HEIGHT), rows = byId("rows");
    const visible = this.shown.slice(first, first + this.page + 2);
    rows.style.top = `${first * ROW_HEIGHT}px`;
    if (visible.join() !== this.visible) rows.replaceChildren(...visible.map((n) => this.row(n)));
    this.visible = visible.join();
    visible.forEach((n, k) => {
      const row = rows.children[k];
      row.classList.toggle("chosen", n === this.chosen);
      row.classList.toggle("unmatched", !this.isMatch(n));
      row.title = this.isMatch(n) ? "" : "Selected, but no match for the search";
      row.ariaSelected = n === this.chosen;
    });
    this.box.setAttribute("aria-activedescendant", visible.includes(this.chosen) ? `transfer-${this.chosen}` : "");
  }

  row(n) {
    const { capture } = this;
    const row = Object.assign(element("div", `row ${capture.severity(n) ?? ""}`), { id: `transfer-${n}`, role: "option" });
    // After the first, a line of meaning drops the chip, and then the verb, if it repeats them.
    const lines = capture.meaning(n).slice(0, 12).map((line) => line.split(" "));
    const short = lines.map((words, k) => {
      const same = (place) => words[place] === lines[k - 1]?.[place];
      return words.slice(same(0) ? 1 + same(1) : 0).join(" ");
    });
    row.dataset.transfer = n;
    row.append(
      element("span", "when", clockText(capture.listedStarts[n])),
      element("span", "wire", capture.wire(n).slice(0, 400)),
      element("span", "meaning", short.join("; ").slice(0, 400)),
    );
    return row;
  }
}
