// The panel beside the map: one place's numbers, its sources and the river below it.

const NAMING_COLUMNS = ["id", "name", "zone"]; // which the heading shows

function headingOf(view, { kind, row }) {
  const table = view.table(kind);
  const grid = table.grid;
  if (!grid) return `${NOUNS[kind] ? say(NOUNS[kind]) : table.title} ${nameOf(table, row)}`;
  return say("Cell in row {row} column {column}", { row: Math.floor(row / grid.columns) * grid.stride, column: (row % grid.columns) * grid.stride });
}

// The name of its river or lake, and of its zone.
function whereaboutsOf(view, { kind, row }) {
  const [name, zone] = ["name", "zone"].map((key) => columnOf(view.table(kind), key)).map((column) => column && cellOf(column, row));
  return joined([name, zone && say("In the zone {name}", { name: zone })]);
}

const linkTo = (place, words, actions) => element("button", { type: "button", class: "link", click: () => actions.show(place) }, words);

function numbersOf(view, { kind, row }, actions) {
  const lines = [];
  const line = (words, name, ...content) => lines.push(element("tr", { "data-column": name }, element("th", { scope: "row" }, words), element("td", {}, ...content)));
  const own = view.table(kind).columns.filter(({ name, pollutant }) => !NAMING_COLUMNS.includes(name) && (!pollutant || pollutant === view.pollutant?.name));
  const when = view.isSupposed ? say("what if") : view.data.series?.labels[view.step];
  for (const column of own.sort((a, b) => !a.pollutant - !b.pollutant)) {
    const value = shownOf(column, row);
    const other = view.instead(kind, column.name);
    const unit = column.unit && ` ${column.unit}`;
    if (other) line(joined([capital(column.meaning), when]), `${column.name}:now`, element("b", {}, figure(other(row)), unit));
    if (isBlank(value)) continue;
    const limit = column.name.endsWith("limited_by") && placeWithId(view, cellOf(column, row), ["control_points", "reaches"]);
    const there = limit && whereaboutsOf(view, limit);
    line(capital(column.meaning), column.name, limit ? linkTo(limit, value, actions) : figure(value), unit, there && element("div", { class: "faint" }, there));
  }
  return tableOf([], lines);
}

// Each cause's name and share by the page's model, with the heading that suits them.
function modelledShares(view, kind, causes) {
  const { model, pollutant } = view;
  const isOxygen = pollutant.scale < 0;
  let rest = model.steps > 1 ? say("Background, and land whose load varies") : say("Background");
  if (model.media) rest = say("Background, and other emissions");
  const parts = [...causes.outfalls].map(([outfall, part]) => [outfall < 0 ? say("The land") : idOf(view.sources, outfall), part]);
  parts.push([say("New outfalls"), causes.added], ...causes.origins, [rest, isOxygen ? 0 : causes.rest]);
  const whole = parts.reduce((sum, [, part]) => sum + part, 0);
  let heading = say("Who causes it");
  if (isOxygen) heading = causes.origins.length ? say("What uses the oxygen, beyond the background") : say("Whose loads use the oxygen");
  if (kind === "cells" && model.stride > 1) heading = joined([heading, say("in the middle of its block")]);
  return { heading, shares: parts.map(([name, part]) => [name, part / whole]) };
}

function sharesOf(view, { kind, row }) {
  const { model, pollutant } = view;
  if (!pollutant || !(view.isRead(kind) || kind === model?.skips)) return [];
  const stored = view.case.shares[pollutant.name];
  const [read, place] = model ? view.placeOf(kind, row) : [];
  const causes = READ_KINDS.includes(read) && model.causes(view.solved, read, place);
  let { heading, shares } = causes ? modelledShares(view, kind, causes) : { heading: say("Who causes it"), shares: [] };
  if (!causes && kind === "control_points" && pollutant.scale > 0) {
    shares = (stored ?? []).filter(([point]) => point === idOf(view.table(kind), row)).map(([, ...share]) => share);
  } else if (!causes && kind === "reaches" && stored && (!model || model.criteria)) {
    return [element("p", { class: "faint" }, say("Each source's share is given at the control points."))];
  }
  shares = shares.filter(([, share]) => share >= 0.0005).sort((a, b) => b[1] - a[1]);
  if (shares.length > 7) {
    const others = shares.splice(6);
    shares.push([say("{count} others", { count: counted(others.length) }), others.reduce((sum, [, share]) => sum + share, 0)]);
  }
  const lines = shares.map(([name, share]) => element("tr", {},
    element("th", { scope: "row" }, name, element("span", { class: "bar", style: `width:${100 * Math.min(share, 1)}%` })),
    element("td", {}, element("data", { value: share }, `${(100 * share).toFixed(1)} %`))));
  heading = joined([heading, view.data.series && !pollutant.hasStatistic && say("at its worst step"), view.isSupposed && !causes && say("without the changes")]);
  return lines.length ? [element("h4", {}, heading), element("div", { id: "shares" }, tableOf([], lines))] : [];
}

function reachOf(view, { kind, row }) {
  if (kind === "reaches") return row;
  const column = columnOf(view.table(kind), "reach_id"), id = column && cellOf(column, row);
  return id === undefined ? undefined : placeWithId(view, id, ["reaches"])?.row;
}

function profileOf(view, place) {
  const { course } = view.data, reaches = view.table("reaches"), first = reachOf(view, place), names = view.pollutant?.columns;
  const today = names && columnOf(reaches, names.conc)?.values;
  if (!course || !today || first === undefined || course.next.length !== reaches.rows) return [];
  const path = [], ends = [0];
  for (let row = first; row >= 0; row = course.next[row]) path.push(row), ends.push(ends.at(-1) + course.km[row]);
  const standard = columnOf(reaches, names.standard)?.values, now = view.instead("reaches", names.conc), length = ends.at(-1);
  const curves = [[standard && ((row) => standard[row]), "#b84708", "4 3"], [(row) => today[row], now ? "#9aa3af" : "#1f66a6"], [now, "#1f66a6"]].filter(([read]) => read);
  const top = curves.reduce((most, [read]) => path.reduce((m, row) => (read(row) > m ? read(row) : m), most), 0);
  if (!length || !top) return [];
  const x = (km) => (44 + (290 * km) / length).toFixed(1), y = (value) => (116 - (106 * value) / top).toFixed(1);
  const steps = (read) => path.map((row, i) => (Number.isNaN(read(row)) ? "" : `${i && !Number.isNaN(read(path[i - 1])) ? "L" : "M"}${x(ends[i])} ${y(read(row))}H${x(ends[i + 1])}`)).join("");
  const label = (across, down, anchor, words) => element("text", { x: across, y: down, "text-anchor": anchor, fill: "#5a6472" }, words);
  const chart = element("svg", { id: "profile", viewBox: "0 0 340 134", role: "img", "aria-label": say("Concentration over the {km} km downstream", { km: rounded(length, 3) }) },
    element("path", { d: "M44 6V116H334", fill: "none", stroke: "#aab2bd" }),
    curves.map(([read, stroke, dashes = ""]) => element("path", { d: steps(read), fill: "none", stroke, "stroke-width": 1.8, "stroke-dasharray": dashes })),
    label(40, 14, "end", rounded(top, 3)), label(40, 119, "end", "0"), label(44, 130, "start", say("here")), label(334, 130, "end", say("{km} km down", { km: rounded(length, 3) })));
  const key = [say("Each reach's worst point, {unit}", view.pollutant), standard && say("the standard is dashed"), now && say("grey is the study's result")];
  return [element("h4", {}, say("Down the river")), chart, element("p", { class: "faint" }, element("small", {}, joined(key, say("; "))))];
}

// A button that leads to the what-if, for a reach or a source.
function whatIfButton(view, { kind, row }, actions) {
  if (!view.isBase || !view.model?.members.some((member) => member.discharged)) return [];
  const button = (id, words, click) => [element("button", { id, type: "button", click }, words)];
  if (kind === "reaches" && view.model.tops) return button("add", say("Try a new outfall here"), () => actions.addOutfall(row));
  return view.table(kind) === view.sources ? button("change", say("Try another load here"), () => actions.focusLoad(`outfall ${row}`)) : [];
}

// What stands in the panel when no place is chosen: a hint, or the places that a search found.
function searchResult(view, actions) {
  const { typed, places } = view.search ?? {};
  const hint = (words) => element("p", { class: "faint" }, words);
  if (!places) return [hint(say("Click a place on the map, or find it by name, to see its numbers."))];
  if (!places.length) return [hint(say("No place on this page is called “{name}”.", { name: typed }))];
  const words = (place) => joined([headingOf(view, place), whereaboutsOf(view, place)]);
  return [
    element("h3", { tabindex: -1 }, say("Places with “{name}”", { name: typed })),
    element("ul", {}, places.slice(0, MOST_OFFERED).map((place) => element("li", {}, linkTo(place, words(place), actions)))),
    ...(places.length > MOST_OFFERED ? [hint(say("There are more. Type more of the name."))] : []),
  ];
}

function showDetails(view, actions) {
  const panel = byId("details");
  const place = view.selected;
  panel.classList.toggle("empty", !place);
  if (!place) return panel.replaceChildren(...searchResult(view, actions));
  const whereabouts = whereaboutsOf(view, place);
  panel.replaceChildren(
    element("h3", { tabindex: -1 }, headingOf(view, place)),
    ...(whereabouts ? [element("p", { class: "faint" }, whereabouts)] : []),
    ...whatIfButton(view, place, actions),
    numbersOf(view, place, actions),
    ...sharesOf(view, place),
    ...profileOf(view, place),
  );
}
