// The capture, unpacked from the page's data blocks.

async function inflate(name) {
  const text = atob(byId(`data-${name}`).textContent);
  const packed = new Uint8Array(text.length);
  for (let n = 0; n < text.length; n++) packed[n] = text.charCodeAt(n);
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Response(stream).arrayBuffer();
}

function addUp(steps) {
  for (let n = 1; n < steps.length; n++) steps[n] += steps[n - 1];
  return steps;
}

// Returns a function that gives the next so many doubles.
function columnReader(buffer) {
  const doubles = new Float64Array(buffer);
  let offset = 0;
  return (size) => doubles.subarray(offset, offset += size);
}

class Capture {
  static async load() {
    const names = ["edges", "times", "transfers", "findings", "lamps", "readings", "screens"];
    const facts = JSON.parse(byId("data-facts").textContent);
    return new Capture(facts, ...await Promise.all(names.map(inflate)));
  }

  constructor(facts, edges, times, transfers, findings, lamps, readings, screens) {
    Object.assign(this, facts);
    this.readEdges(new Float64Array(edges));
    this.readTransfers(addUp(new Float64Array(times)), new TextDecoder().decode(transfers));
    this.start = Math.min(this.start, this.starts[0] ?? Infinity);
    this.end = Math.max(this.end, this.start + 1000, this.ends.at(-1) ?? -Infinity);
    this.readFindings(columnReader(findings));
    this.lamps = this.readSeries(facts.lamps, columnReader(lamps), LampSeries, 4, this.ends);
    this.readings = this.readSeries(facts.readings, columnReader(readings), ReadingSeries, 1, this.starts);
    this.readScreens(new Uint8Array(screens));
  }

  // Each line becomes its first level and the times at which it toggles.
  readEdges(rows) {
    const levels = new Uint8Array(rows); // The lowest bits of each row.
    this.signals = this.lines.map((name, bit) => {
      const { start, tick } = this;
      let count = 0, ticks = 0;
      for (let n = 1; n < rows.length; n++) count += (levels[n] ^ levels[n - 1]) >> bit & 1;
      const toggles = new Float64Array(count);
      count = 0;
      for (let n = 1; n < rows.length; n++) {
        ticks += Math.floor(rows[n] / 4);
        if ((levels[n] ^ levels[n - 1]) >> bit & 1) toggles[count++] = start + ticks * tick;
      }
      return { name, first: levels[0] >> bit & 1, toggles, end: start + ticks * tick };
    });
  }

  // `starts` and `ends` say where a transfer is drawn, and the listed ones what the file says.
  readTransfers(times, text) {
    this.times = times;
    this.texts = text.split("\n").slice(0, -1);
    this.firsts = new Uint32Array(this.texts.length + 1);
    this.texts.forEach((_, n) => {
      let place = this.firsts[n];
      for (const letter of this.wire(n)) place += letter === "S" ? 1 : letter === "+" || letter === "-" ? 2 : 0;
      this.firsts[n + 1] = place + 1;
    });
    const limits = () => {
      const starts = new Float64Array(this.texts.length), ends = starts.slice();
      for (let n = 0; n < starts.length; n++) {
        starts[n] = this.times[this.firsts[n]];
        ends[n] = this.times[this.firsts[n + 1] - 1];
      }
      return [starts, ends];
    };
    [this.listedStarts, this.listedEnds] = limits();
    if (this.decoded) this.times = spaceOut(this);
    [this.starts, this.ends] = limits();
  }

  // Each finding gets the time and the transfer of each occurrence, and each transfer its worst.
  readFindings(next) {
    this.ranks = new Uint8Array(this.texts.length).fill(SEVERITIES.length);
    for (const finding of this.findings) {
      const listed = addUp(next(finding.size)), rank = SEVERITIES.indexOf(finding.severity);
      finding.listed = listed;
      finding.described = Math.min(below(listed, finding.time), finding.size - 1);
      finding.transfers = this.owners(listed, finding.example);
      finding.times = listed.map((time, k) => {
        const n = finding.transfers[k];
        return n === NONE ? time : clamp(time, this.starts[n], this.ends[n]);
      });
      for (const n of finding.transfers) if (n !== NONE) this.ranks[n] = Math.min(this.ranks[n], rank);
    }
  }

  // The transfer at each of the file's times. Of several at one time, those most like the example.
  owners(times, example) {
    const owners = new Int32Array(times.length).fill(NONE), opening = example.split(" ", 2).join(" ");
    for (let k = 0, next = 0; k < times.length; k = next) {
      next = upTo(times, times[k]);
      const first = below(this.listedEnds, times[k]), count = upTo(this.listedStarts, times[k]) - first;
      if (count === 1) owners.fill(first, k, next);
      if (count <= 1) continue;
      const tied = Array.from({ length: count }, (_, n) => first + n);
      const best = [example, opening, ""]
        .map((text) => tied.filter((n) => this.texts[n].startsWith(text)))
        .find((alike) => alike.length >= next - k) ?? tied;
      for (let n = k; n < next; n++) owners[n] = best[Math.floor((n - k) * best.length / (next - k))];
    }
    return owners;
  }

  // A point is drawn at the `limits` of its transfer, unless it came later, as a fade's steps do.
  readSeries(rows, next, Kind, columns, limits) {
    return rows.map((facts) => {
      const times = addUp(next(facts.size));
      const transfers = addUp(next(facts.size));
      for (let k = 0; k < times.length; k++) {
        const n = transfers[k];
        if (n >= limits.length) transfers[k] = NONE; // The page has no room for it.
        else if (n !== NONE) times[k] = times[k] > this.listedEnds[n] ? Math.max(times[k], limits[n]) : limits[n];
        if (k && times[k] < times[k - 1]) times[k] = times[k - 1];
      }
      return new Kind(facts, times, transfers, ...Array.from({ length: columns }, () => next(facts.size)));
    });
  }

  // A frame has two bits for each dot.
  readScreens(bytes) {
    let offset = 0;
    this.screens = this.screens.map(([device, rows]) => ({
      device,
      times: rows.map(([time]) => {
        const n = upTo(this.listedEnds, time) - 1;
        return this.listedEnds[n] === time ? this.ends[n] : time;
      }),
      frames: rows.map(([, width, height, colours, text]) => (
        { width, height, colours, text, dots: bytes.subarray(offset, offset += Math.ceil(width * height / 4)) }
      )),
    }));
  }

  wire(n) { return this.texts[n].split("\t", 1)[0]; }

  meaning(n) { return this.texts[n].split("\t").slice(1); }

  severity(n) { return SEVERITIES[this.ranks[n]]; }

  // The nearest transfer, if it is within reach.
  transferAt(time, reach = 0) {
    const n = upTo(this.starts, time) - 1;
    const [behind, ahead] = [time - (this.ends[n] ?? -Infinity), (this.starts[n + 1] ?? Infinity) - time];
    if (!this.texts.length || Math.min(behind, ahead) > reach) return NONE;
    return behind <= ahead ? n : n + 1;
  }

  // A transfer's conditions and bytes. A byte runs from its first clock to that of its ACK.
  tokens(n) {
    if (this.cached?.n === n) return this.cached.tokens;
    const tokens = [];
    let place = this.firsts[n], kind = "write";
    for (const text of this.wire(n).split(" ")) {
      if (text[0] === "S") tokens.push({ text, kind: "start", begin: this.times[place++] });
      else if (text === "P") tokens.push({ text, kind: "stop", begin: this.ends[n] });
      else if (text[0] === "~") {
        const last = tokens.at(-1), begin = last.end === undefined ? last.begin : last.end + (last.end - last.begin) / 8;
        tokens.push({ text, kind: "cut", begin: Math.min(begin, this.times[place]), end: this.times[place] });
      } else {
        const address = /[RW]/.test(text);
        if (address) kind = text.includes("R") ? "read" : "write";
        tokens.push({
          text: text.slice(0, -1), kind: address ? "address" : kind, nack: text.endsWith("-"),
          begin: this.times[place++], end: this.times[place++],
        });
      }
    }
    this.cached = { n, tokens };
    return tokens;
  }
}
