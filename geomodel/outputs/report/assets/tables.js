// Every layer and table, sorted and filtered as the reader likes.

const PAGE_ROWS = 15;
const LONG_TEXT = 32; // letters, beyond which a cell wraps
const UNLISTED = ["land", "bay", "open_boundary"];
const LAST = ["snap_m", "generated", "dilution_factor"];
const FIRST = ["control_points", "outfalls", "cuts", "sites", "districts", "units", "reaches", "samples", "hazard", "reductions", "checks"];

// A Chinese letter is as wide as two Latin ones.
const isLong = (text) => typeof text === "string" && text.length + (text.match(/[\u2e80-\uffef]/g)?.length ?? 0) > LONG_TEXT;

function cellElement(column, row, content = rounded(shownOf(column, row))) {
  const isOver = column.name.endsWith("exceedance") && fails(cellOf(column, row));
  const style = column.values ? `number${isOver ? " over" : ""}` : isLong(shownOf(column, row)) ? "long" : "";
  return element("td", { class: style }, content);
}

class Tables {
  constructor(view, actions) {
    Object.assign(this, { view, actions, shown: PAGE_ROWS });
    const layers = Object.entries(view.case.layers).filter(([kind, table]) => !UNLISTED.includes(kind) && table.columns.length > 1);
    const place = ([name]) => (FIRST.includes(name) ? FIRST.indexOf(name) : FIRST.length);
    this.listed = [...layers, ...Object.entries(view.data.tables)].sort((a, b) => place(a) - place(b));
    byId("tables").hidden = !this.listed.length;
    byId("table").append(...this.listed.map(([name, { title }]) => element("option", { value: name }, title)));
    byId("table").addEventListener("change", () => Object.assign(this, { sort: undefined, shown: PAGE_ROWS }).draw());
    byId("filter").addEventListener("input", () => this.draw());
    byId("more").addEventListener("click", () => {
      Object.assign(this, { shown: this.shown * 4 }).draw();
      if (byId("more").hidden) byId("rows").focus({ preventScroll: true });
    });
  }

  // The chosen table, with the rows and columns of the chosen pollutant, filtered and sorted.
  chosen() {
    const { view } = this;
    const name = byId("table").value;
    const layer = view.case.layers[name];
    const table = layer ?? view.data.tables[name];
    if (!table) return undefined;
    const isOffered = (key) => view.data.pollutants.some((each) => each.name === key);
    const isOwn = (key) => !key || key === view.pollutant?.name || !isOffered(key);
    const byRow = !layer && columnOf(table, "pollutant");
    let rows = range(table.rows).filter((row) => !byRow?.words || isOwn(cellOf(byRow, row)));
    let columns = table.columns.filter(({ pollutant }) => table.pollutant || isOwn(pollutant));
    const isOfOne = view.data.pollutants.length > 1 && Boolean(byRow || (!table.pollutant && table.columns.some(({ pollutant }) => pollutant)));
    if (byRow) columns = withoutRepeats(columns.filter((column) => rows.some((row) => !isBlank(cellOf(column, row)))));
    if (layer) columns.sort((a, b) => LAST.includes(a.name) - LAST.includes(b.name));
    const wanted = folded(byId("filter").value);
    const holds = (column, row) => folded(rounded(shownOf(column, row))).includes(wanted);
    if (wanted) rows = rows.filter((row) => columns.some((column) => (column.words || column.name === "year") && holds(column, row)));
    const order = this.orderOf(columns);
    return { name, table, isLayer: Boolean(layer), isOfOne, columns, order, rows: order ? sorted(rows, order) : rows };
  }

  // A chosen order is kept by its meaning, so that it holds for the next pollutant too.
  orderOf(columns) {
    const { sort } = this;
    const column = sort && (columnOf({ columns }, sort.name) ?? columns.find(({ meaning }) => meaning === sort.meaning));
    if (column) return { column, sign: sort.sign };
    const { exceedance, cut } = this.view.pollutant?.columns ?? {};
    const usual = columnOf({ columns }, cut) ?? columnOf({ columns }, exceedance);
    return usual && { column: usual, sign: -1 };
  }

  heading(column, order) {
    const sign = order?.column === column ? order.sign : 0;
    const click = () => {
      this.sort = { name: column.name, meaning: column.meaning, sign: -sign || (column.values ? -1 : 1) };
      this.draw();
      byId("rows").querySelector("th:not([aria-sort=none]) button").focus();
    };
    const style = joined([column.values && "number", isLong(column.meaning) && "long"], " ");
    const attributes = { scope: "col", class: style, "aria-sort": ["descending", "none", "ascending"][sign + 1] };
    const button = element("button", { type: "button", click, "data-name": column.name }, capital(column.meaning));
    return element("th", attributes, button, this.below(column));
  }

  // A column's unit, with its pollutant if that is not the chosen one.
  below({ pollutant, unit }) {
    const other = pollutant !== this.view.pollutant?.name && this.view.data.printed.find(({ name }) => name === pollutant);
    const words = joined([other?.title, unit]);
    return words && element("small", {}, words);
  }

  // What a reader must know of the rows that are shown.
  caption({ name, table, isLayer, isOfOne, rows }, shown) {
    const { view } = this;
    return joined([
      table.rows > 0 && say("{title}: {shown} of {count} rows.", { title: table.title, shown: counted(shown), count: counted(rows.length) }),
      table.rows < table.whole && say("All {count} rows are in tables/{name}.csv.", { count: counted(table.whole), name }),
      isOfOne && say("For {title}.", view.pollutant),
      view.data.cases.length > 1 && say("{sentence}.", { sentence: (isLayer ? view.case : view.data.cases[0]).title }),
    ], " ");
  }

  draw() {
    const chosen = this.chosen();
    if (!chosen) return;
    const { name, table, columns, order, rows } = chosen;
    const cell = (column, row) => {
      const isPlace = column.name === "id" && chosen.isLayer && table.geometry;
      return cellElement(column, row, isPlace ? linkTo({ kind: name, row }, shownOf(column, row), this.actions) : undefined);
    };
    const lines = rows.slice(0, this.shown).map((row) => element("tr", {}, columns.map((column) => cell(column, row))));
    byId("rows").replaceChildren(tableOf(columns.map((column) => this.heading(column, order)), lines));
    byId("more").hidden = lines.length === rows.length;
    byId("count").textContent = this.caption(chosen, lines.length);
    byId("table-pollutant").parentElement.hidden = !chosen.isOfOne;
  }
}

// A table of several pollutants has each load in t/yr, and again in the pollutant's own unit.
function withoutRepeats(columns) {
  return columns.filter((column) => column.unit !== "t/yr" || !columns.some((other) => other !== column && other.meaning === column.meaning && other.unit !== "%"));
}

function sorted(rows, { column, sign }) {
  const compare = column.values || column.whole ? (a, b) => a - b : new Intl.Collator(document.documentElement.lang, { numeric: true }).compare;
  return rows.sort((first, second) => {
    const a = shownOf(column, first);
    const b = shownOf(column, second);
    return isBlank(a) || isBlank(b) ? isBlank(a) - isBlank(b) : sign * compare(a, b);
  });
}
