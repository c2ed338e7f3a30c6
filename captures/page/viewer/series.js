// Values over time: a reading, or an LED's brightness. Each holds until the next.

// The least or the greatest of any run of values, in logarithmic time.
class RangeTree {
  constructor(values, best) {
    const size = values.length, nodes = new Float64Array(2 * size);
    nodes.set(values, size);
    for (let n = size - 1; n > 0; n--) nodes[n] = best(nodes[2 * n], nodes[2 * n + 1]);
    Object.assign(this, { size, nodes, best });
  }

  // Both ends count.
  of(first, last) {
    const { nodes, best } = this;
    let found = nodes[first + this.size];
    for (let low = first + this.size, high = last + this.size + 1; low < high; low >>= 1, high >>= 1) {
      if (low & 1) found = best(found, nodes[low++]);
      if (high & 1) found = best(found, nodes[--high]);
    }
    return found;
  }
}

class Series {
  constructor(facts, times, transfers, values) {
    Object.assign(this, facts, { times, transfers, values, lows: values, highs: values });
  }

  // The point that holds at a time, or NONE before the first.
  at(time) { return upTo(this.times, time) - 1; }

  range(first, last) {
    this.least ??= new RangeTree(this.lows, Math.min);
    this.greatest ??= new RangeTree(this.highs, Math.max);
    return [this.least.of(first, last), this.greatest.of(first, last)];
  }
}

class ReadingSeries extends Series {
  number(value) { return this.digits === null ? `${+value.toPrecision(7)}` : value.toFixed(this.digits); }

  text(time) {
    const n = this.at(time);
    return `${n === NONE ? "–" : this.number(this.values[n])} ${this.unit}`.trim();
  }
}

class LampSeries extends Series {
  constructor(facts, times, transfers, values, rises, periods, litTimes) {
    super(facts, times, transfers, values);
    Object.assign(this, { rises, periods, litTimes });
    this.lows = values.map((value, n) => (periods[n] ? 0 : value));
    this.highs = values.map((value, n) => (periods[n] ? 1 : value));
  }

  // How far a blinking point is into its cycle, which begins lit.
  phase(n, time) { return ((time - this.rises[n]) % this.periods[n] + this.periods[n]) % this.periods[n]; }

  level(time) {
    const n = this.at(time);
    if (n === NONE) return 0;
    return this.periods[n] ? +(this.phase(n, time) < this.litTimes[n]) : this.values[n];
  }

  // The least and the greatest brightness from one time to another.
  between(begin, end) {
    const first = Math.max(0, this.at(begin)), last = this.at(end);
    if (last === NONE) return [0, 0];
    if (first === last) return this.during(first, begin, end);
    const parts = [this.during(first, begin, this.times[first + 1]), this.during(last, this.times[last], end)];
    if (first + 1 < last) parts.push(this.range(first + 1, last - 1));
    return [Math.min(...parts.flat()), Math.max(...parts.flat())];
  }

  // The same, while one point holds.
  during(n, begin, end) {
    if (!this.periods[n]) return [this.values[n], this.values[n]];
    const phase = this.phase(n, begin), lit = phase < this.litTimes[n];
    const steady = phase + end - begin < (lit ? this.litTimes[n] : this.periods[n]);
    return steady ? [+lit, +lit] : [0, 1];
  }

  text(time) {
    const n = this.at(time);
    if (n === NONE) return "–";
    if (!this.periods[n]) return `${(100 * this.values[n]).toFixed(1)} %`;
    return `${this.level(time) ? "on" : "off"}, ${+(1e9 / this.periods[n]).toPrecision(2)} Hz`;
  }
}
