// Values over time: a reading, or an LED's brightness. Each holds until the next.

// The least and the greatest of any run of values, in logarithmic time.
class RangeTree {
  constructor(lows, highs) {
    const size = lows.length, least = new Float64Array(2 * size), greatest = new Float64Array(2 * size);
    least.set(lows, size);
    greatest.set(highs, size);
    for (let n = size - 1; n > 0; n--) {
      least[n] = Math.min(least[2 * n], least[2 * n + 1]);
      greatest[n] = Math.max(greatest[2 * n], greatest[2 * n + 1]);
    }
    Object.assign(this, { size, least, greatest });
  }

  // Both ends count.
  of(first, last) {
    const { size, least, greatest } = this;
    let low = Infinity, high = -Infinity;
    for (let left = first + size, right = last + size; left <= right; left = left + 1 >> 1, right = right - 1 >> 1) {
      low = Math.min(low, least[left], least[right]);
      high = Math.max(high, greatest[left], greatest[right]);
    }
    return [low, high];
  }
}

class Series {
  constructor(facts, times, transfers, values) {
    Object.assign(this, facts, { times, transfers, values });
  }

  // The point that holds at a time, or NONE before the first.
  at(time) { return upTo(this.times, time) - 1; }

  // The least and the greatest value of each point.
  limits() { return [this.values, this.values]; }

  range(first, last) {
    this.tree ??= new RangeTree(...this.limits());
    return this.tree.of(first, last);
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
  }

  limits() {
    const lows = this.values.slice(), highs = this.values.slice();
    for (let n = 0; n < lows.length; n++) {
      if (!this.periods[n]) continue;
      lows[n] = 0;
      highs[n] = 1;
    }
    return [lows, highs];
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
    const head = this.during(first, begin, this.times[first + 1]), tail = this.during(last, this.times[last], end);
    const middle = first + 1 < last ? this.range(first + 1, last - 1) : head;
    return [Math.min(head[0], middle[0], tail[0]), Math.max(head[1], middle[1], tail[1])];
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
