// Unpack the page's data, and write its numbers and text.

const byId = (id) => document.getElementById(id);

// The page's messages in its own language, by their English. Only our own words are looked up.
const catalogue = new Map();
const say = (message, values = {}) => (catalogue.get(message) ?? message).replace(/\{(\w+)\}/g, (_, blank) => values[blank]);
const marked = (message) => message;
const joined = (parts, separator = say(", ")) => parts.filter(Boolean).join(separator);

// Values are stored with seven digits, so one that just meets its standard may seem a little over.
const fails = (exceedance) => exceedance > 1 + 1e-6;

async function unpack(text) {
  const binary = atob(text), bytes = new Uint8Array(binary.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = binary.charCodeAt(i);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  const buffer = await new Response(stream).arrayBuffer();
  const length = new DataView(buffer).getUint32(0, true);
  const root = JSON.parse(new TextDecoder().decode(new Uint8Array(buffer, 4, length)));
  const revive = (node) => {
    if (node.$array) {
      const [isFloat, start, count] = node.$array;
      return new (isFloat ? Float32Array : Int32Array)(buffer, 4 + length + start, count);
    }
    for (const key of Array.isArray(node) ? node.keys() : Object.keys(node)) {
      if (node[key] && typeof node[key] === "object") node[key] = revive(node[key]);
    }
    return node;
  };
  return revive(root);
}

function runningSum(steps) {
  let sum = 0;
  return steps.map((step) => (sum += step));
}

// Where each of some counted things starts, and where the last one ends.
function starts(counts) {
  const found = new Int32Array(counts.length + 1);
  found.set(runningSum(counts), 1);
  return found;
}

const range = (count) => Array.from({ length: count }, (_, i) => i);
const columnOf = (table, name) => table?.columns.find((column) => column.name === name);
const cellOf = (column, row) => (column.values ? column.values[row] : column.words[column.codes[row]]);
const shownOf = (column, row) => (column.shown ? column.shown[column.codes[row]] : cellOf(column, row));
const nameOf = (table, row) => shownOf(columnOf(table, "id"), row);
const counted = (count) => count.toLocaleString("en");
const idOf = (table, row) => cellOf(columnOf(table, "id"), row);
const capital = (words) => words.charAt(0).toUpperCase() + words.slice(1);
const isBlank = (value) => value === undefined || Number.isNaN(value);

function rounded(value, digits = 4) {
  if (isBlank(value)) return "";
  if (typeof value === "string") return value;
  const size = Math.abs(value);
  if (size !== 0 && (size < 1e-4 || size >= 1e12)) return value.toExponential(digits - 2);
  const options = size >= 10 ** digits ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: digits };
  return (value + 0).toLocaleString("en", options);
}

// Strings become text, never markup.
function element(name, attributes = {}, ...children) {
  const isShape = ["svg", "path", "text"].includes(name);
  const node = isShape ? document.createElementNS("http://www.w3.org/2000/svg", name) : document.createElement(name);
  for (const [key, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(key, value);
    else node.setAttribute(key, value);
  }
  node.append(...children.flat().filter((child) => child || child === 0));
  return node;
}

const figure = (value) => element("data", { value: isBlank(value) ? "" : value }, rounded(value));

function tableOf(header, rows) {
  const head = header.length > 0 && element("thead", {}, element("tr", {}, header));
  return element("table", {}, head, element("tbody", {}, rows));
}

// A table that scrolls sideways by itself, also by keyboard, if it is wider than its place.
const scrolling = (table, attributes = {}) => element("div", { class: "scroll", tabindex: 0, ...attributes }, table);
const numberHeading = (words, unit) => element("th", { scope: "col", class: "number" }, words, unit && element("small", {}, unit));
