// A card for each finding, which steps through its occurrences, and the selected transfer in full.

const CARDS_AT_ONCE = 200;
const MANY_BLOCKS = 60, LINES_IN_BLOCK = 200, WIRE_BLOCK = /\S.{0,8000}(?: |$)/g;

class FindingCard {
  constructor(finding, onVisit) {
    Object.assign(this, { finding, onVisit, index: finding.described, active: false });
    const { severity, rule, message, section, size } = finding;
    [this.when, this.place] = [element("span", "when"), element("span", "place")];
    this.box = element("div", `finding ${severity}`);
    const title = size > 1 ? "Show it; click again for the next one" : "Show it";
    const body = button("body", "", title, () => this.step(this.active ? 1 : 0));
    body.append(element("b", "", `${severity} ${rule}`), element("div", "", message + (section && ` (${section})`)));
    const steps = element("div", "steps");
    steps.append(this.when);
    if (size > 1) {
      const arrow = (name, text, label, step) => Object.assign(button(name, text, label, () => this.step(step)), { ariaLabel: label });
      steps.append(arrow("previous", "‹", "The previous one (p)", -1), this.place, arrow("next", "›", "The next one (n)", 1));
    } else if (finding.count > 1) steps.append(this.place);
    this.box.append(body, steps);
    this.mark(false);
  }

  step(by) { this.onVisit(this.finding, (this.index + by + this.finding.size) % this.finding.size); }

  mark(active, index = this.index) {
    const { times, count, listed } = this.finding;
    Object.assign(this, { active, index });
    this.box.classList.toggle("active", active);
    this.when.textContent = clockText(listed[index]);
    this.place.textContent = active && times.length > 1 ? `${countText(index + 1)} of ${countText(count)}` : `${countText(count)} times`;
  }
}

class Findings {
  constructor(capture, onVisit) {
    const rank = ({ severity }) => SEVERITIES.indexOf(severity);
    Object.assign(this, { onVisit, cards: new Map(), last: null });
    this.sorted = [...capture.findings].sort((a, b) => rank(a) - rank(b));
    this.more = button("more", "", "", () => this.addCards(this.cards.size + CARDS_AT_ONCE));
    byId("findings").append(this.sorted.length ? this.more : "None.");
    this.addCards(CARDS_AT_ONCE);
  }

  addCards(count) {
    for (const finding of this.sorted.slice(this.cards.size, count)) {
      this.cards.set(finding, new FindingCard(finding, this.onVisit));
      this.more.before(this.cards.get(finding).box);
    }
    this.more.textContent = `Show more of the other ${countText(this.sorted.length - this.cards.size)}`;
    this.more.hidden = this.cards.size === this.sorted.length;
  }

  // Marks the occurrence that is shown, or with no finding, that none is.
  activate(finding, index) {
    this.last?.mark(false);
    if (!finding) return;
    this.addCards(this.sorted.indexOf(finding) + 1);
    this.last = this.cards.get(finding);
    this.last.mark(true, index);
    this.last.box.scrollIntoView({ block: "nearest" });
  }

  // Steps through the finding that was visited last, or else the first.
  step(by) {
    const card = this.last ?? this.cards.get(this.sorted[0]);
    card?.step(this.last ? by : 0);
  }

  // For each finding, its first occurrence from one time to another that `wanted` accepts.
  within(begin, end, wanted = () => true) {
    return this.sorted.flatMap((finding) => {
      for (let index = below(finding.times, begin); finding.times[index] <= end; index++) {
        if (wanted(finding.transfers[index])) return [{ finding, index }];
      }
      return [];
    });
  }

  // The text is in blocks, so that of very many the browser lays out only those in sight.
  showDetail(capture, n) {
    byId("detail").hidden = n === NONE;
    if (n === NONE) return;
    const lines = capture.meaning(n), blocks = [...capture.wire(n).match(WIRE_BLOCK)].map((text) => element("div", "", text));
    for (let k = 0; k < lines.length; k += LINES_IN_BLOCK) {
      blocks.push(element("div", "meaning", lines.slice(k, k + LINES_IN_BLOCK).join("\n")));
    }
    const own = this.within(capture.starts[n], capture.ends[n], (owner) => owner === n);
    byId("detail-title").textContent = `Transfer ${countText(n + 1)}`;
    byId("detail-findings").replaceChildren(...own.map(({ finding, index }) => (
      button(`tag ${finding.severity}`, finding.rule, finding.message, () => this.onVisit(finding, index))
    )));
    byId("detail-text").classList.toggle("long", blocks.length > MANY_BLOCKS);
    byId("detail-text").replaceChildren(...blocks);
    byId("detail").scrollTop = 0;
  }
}
