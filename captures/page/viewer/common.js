// What all parts of the page use. Times are in nanoseconds.
"use strict";

const NONE = -1;
const SEVERITIES = ["error", "warning", "note"];

const byId = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.max(low, Math.min(value, high));
const countText = (n) => n.toLocaleString("en");

function element(tag, className, text = "") {
  return Object.assign(document.createElement(tag), { className, textContent: text });
}

function button(className, text, title, onClick) {
  const made = Object.assign(element("button", className, text), { title });
  made.addEventListener("click", onClick);
  return made;
}

// How many of the sorted values are at or before a limit.
function upTo(values, limit) {
  let low = 0, high = values.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (values[middle] <= limit) low = middle + 1; else high = middle;
  }
  return low;
}

// How many are before it.
function below(values, limit) {
  let low = 0, high = values.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (values[middle] < limit) low = middle + 1; else high = middle;
  }
  return low;
}

function clockText(ns, digits = 6) {
  return `${(ns / 1e9).toFixed(digits)} s`;
}

function spanText(ns) {
  const [size, unit] = [[1e9, "s"], [1e6, "ms"], [1e3, "µs"], [0, "ns"]].find(([s]) => ns >= s);
  return `${+(ns / (size || 1)).toPrecision(3)} ${unit}`;
}
