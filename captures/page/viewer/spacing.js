// A decoded file gives a byte one time at most, and often one time to a whole transfer or to
// several. This gives each condition and byte a place of its own, never past the file's next time.

const NOMINAL_BIT = 10000;
const BYTE_BITS = 9, CONDITION_BITS = 1.5, CUT_BITS = 8;
const CONDITION = 0, BYTE = 1, ACK = 2;

// For each entry of `times`: what it is the time of, and how many bits that takes.
function measureTokens(capture) {
  const kinds = new Uint8Array(capture.times.length), bits = new Float32Array(kinds.length);
  let place = 0;
  for (let n = 0; n < capture.texts.length; n++) {
    for (const letter of capture.wire(n)) {
      if (letter === "S") bits[place++] = CONDITION_BITS;
      else if (letter === "~") bits[place - 1] += CUT_BITS;
      else if (letter === "+" || letter === "-") {
        kinds[place] = BYTE;
        bits[place++] = BYTE_BITS - 1;
        kinds[place] = ACK;
        bits[place++] = 1;
      }
    }
    bits[place++] = CONDITION_BITS;
  }
  return { kinds, bits };
}

// The usual time of a bit, from bytes that follow each other.
function usualBit(times, kinds) {
  const steps = [];
  for (let n = 2; n < times.length && steps.length < 10000; n++) {
    if (kinds[n] === BYTE && kinds[n - 2] === BYTE && times[n] > times[n - 2]) steps.push(times[n] - times[n - 2]);
  }
  return steps.length ? Float64Array.from(steps).sort()[steps.length >> 2] / BYTE_BITS : NOMINAL_BIT;
}

// Returns the times at which to draw.
function spaceOut(capture) {
  const { kinds, bits } = measureTokens(capture), times = capture.times.slice();
  for (let n = 1; n < times.length; n++) times[n] = Math.max(times[n], times[n - 1]);
  const bit = usualBit(times, kinds);
  if (capture.addressUntimed) {
    // The file's time is that of the first byte of data, so the START and the address came earlier.
    for (let n = 0; n < times.length; n++) {
      if (kinds[n] !== CONDITION || kinds[n + 1] !== BYTE || kinds[n + 3] !== BYTE) continue;
      const earliest = n ? (times[n - 1] + times[n]) / 2 : -Infinity;
      times.fill(Math.max(earliest, times[n] - (CONDITION_BITS + BYTE_BITS) * bit), n, n + 3);
    }
  }
  for (let first = 0, next = 0; first < times.length; first = next) {
    let time = times[first], needed = 0;
    while (next < times.length && (next === first || times[next] === time)) needed += bits[next++];
    const step = Math.min(bit, ((times[next] ?? Infinity) - time) / needed);
    for (let n = first; n < next; n++) {
      times[n] = time;
      time += bits[n] * step;
    }
  }
  return times;
}
