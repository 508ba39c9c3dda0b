// The page as a whole document: for every pollutant its map and parties, and the chosen table in full.

const COLUMNS_ON_PAPER = 8;
const MOST_PRINTED_ROWS = 1000; // of the chosen table; the parties are never cut short
const MOST_PRINTED_PLACES = 60;
const OF_PARTIES = ["load", "capacity", "available", "cut", "cut_percent", "limit", "note"];
const OF_PLACES = ["conc", "water", "standard", "exceedance"];

function paperTable(caption, columns, rows) {
  const heading = (column) => element("th", { scope: "col", class: column.values ? "number" : "" }, capital(column.meaning), column.unit && element("small", {}, column.unit));
  const table = tableOf(columns.map(heading), rows.map((row) => element("tr", {}, columns.map((column) => cellElement(column, row)))));
  table.prepend(element("caption", {}, caption));
  return table;
}

// Some of a pollutant's columns in a layer, after the names; none if it has no value in them.
function columnsFor(table, pollutant, keys) {
  const hasAny = (column) => column && range(table.rows).some((row) => !isBlank(cellOf(column, row)));
  const own = keys.map((key) => columnOf(table, pollutant.columns[key])).filter(hasAny);
  return own.length ? [columnOf(table, "id"), ...[columnOf(table, "zone")].filter(hasAny), ...own] : [];
}

function partiesOnPaper(view, pollutant) {
  return ["outfalls", "districts", "units"].flatMap((kind) => {
    const table = view.table(kind);
    const columns = table ? columnsFor(table, pollutant, OF_PARTIES) : [];
    if (!columns.length) return [];
    const cut = columnOf(table, pollutant.columns.cut);
    const rows = cut ? sorted(range(table.rows), { column: cut, sign: -1 }) : range(table.rows);
    const thinned = table.rows < table.whole && say("All {count} rows are in tables/{name}.csv.", { count: counted(table.whole), name: kind });
    return [paperTable(joined([`${pollutant.title}: ${table.title}`, thinned], ". "), columns, rows)];
  });
}

function placesOnPaper(view, pollutant) {
  return ["control_points", "units"].flatMap((kind) => {
    const table = view.table(kind);
    const columns = table ? columnsFor(table, pollutant, OF_PLACES) : [];
    if (!columns.length) return [];
    const rows = sorted(range(table.rows), { column: columns.at(-1), sign: -1 });
    const cutShort = rows.length > MOST_PRINTED_PLACES
      && say("These are the worst {shown}; all {count} are in tables/{name}.csv.", { shown: MOST_PRINTED_PLACES, count: counted(table.whole), name: kind });
    return [paperTable(joined([`${pollutant.title}: ${table.title}`, cutShort], ". "), columns, rows.slice(0, MOST_PRINTED_PLACES))];
  });
}

// The map as it stands, but for one pollutant.
function mapOnPaper(view, map, name) {
  view.pollutant = view.data.pollutants.find((each) => each.name === name);
  if (!map || !view.theme) return [];
  map.draw();
  return [element("div", { class: "drawn" }, map.copy(), element("div", { class: "legend" }, legendOf(view, map)))];
}

function pollutantsOnPaper(view, map) {
  const { pollutant: chosen, selected } = view;
  view.selected = undefined;
  const parts = view.data.printed.flatMap((pollutant) => {
    const content = [...mapOnPaper(view, map, pollutant.name), ...partiesOnPaper(view, pollutant), ...placesOnPaper(view, pollutant)];
    return content.length ? [element("h3", {}, pollutant.title), ...content] : [];
  });
  Object.assign(view, { pollutant: chosen, selected });
  if (map) map.draw();
  const heading = joined([say("Each pollutant"), !view.isBase && view.case.title]);
  return parts.length ? [element("h2", {}, heading), ...view.data.notices.map((words) => element("p", { class: "faint" }, words)), ...parts] : [];
}

// A wide table comes in several parts, each of which repeats the first column.
function chosenOnPaper(tables) {
  const chosen = tables.chosen();
  if (!chosen) return [];
  const [first, ...others] = chosen.columns;
  const rows = chosen.rows.slice(0, MOST_PRINTED_ROWS);
  const count = first ? Math.max(Math.ceil(others.length / (COLUMNS_ON_PAPER - 1)), 1) : 0;
  const width = Math.ceil(others.length / count);
  const parts = range(count).map((part) => {
    const caption = joined([chosen.table.title, count > 1 && say("part {part} of {count}", { part: part + 1, count })]);
    return paperTable(caption, [first, ...others.slice(part * width, (part + 1) * width)], rows);
  });
  const filter = byId("filter").value.trim();
  const unprinted = tables.listed.filter(([name]) => name !== chosen.name).map(([, { title }]) => title);
  const notes = [
    tables.caption(chosen, rows.length),
    filter && say("Only rows with “{words}”.", { words: filter }),
    unprinted.length > 0 && say("The other tables are whole in tables.xlsx and the folder tables: {names}.", { names: joined(unprinted, say("; ")) }),
  ];
  return [element("p", {}, joined(notes, " ")), ...parts];
}

function wirePaper(view, map, tables) {
  let closed = [];
  addEventListener("beforeprint", () => {
    closed = [...document.querySelectorAll("details:not([open])")];
    for (const each of closed) each.open = true;
    byId("paper").replaceChildren(...pollutantsOnPaper(view, map));
    byId("rows-on-paper").replaceChildren(...chosenOnPaper(tables));
  });
  addEventListener("afterprint", () => {
    for (const each of closed) each.open = false;
    for (const id of ["paper", "rows-on-paper"]) byId(id).replaceChildren();
  });
}
