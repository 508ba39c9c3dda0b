// The panel beside the map: one place's numbers, its sources and the river below it.

const NOUNS = {
  reaches: "Reach", control_points: "Control point", outfalls: "Outfall", catchments: "Catchment", districts: "District", lakes: "Lake",
  units: "Unit", samples: "Sample", sites: "Site", candidates: "Candidate", gauges: "Gauge", intakes: "Intake", weirs: "Weir", zones: "Zone",
};

function findPlace(view, id, kinds = ["control_points", "outfalls", "candidates", "reaches", ...Object.keys(NOUNS)]) {
  for (const same of [(word) => word === id, (word) => word.toLowerCase() === id.trim().toLowerCase()]) {
    for (const kind of kinds) {
      const column = columnOf(view.table(kind), "id"), code = column?.words?.findIndex(same) ?? -1;
      if (code >= 0) return { kind, row: column.codes.indexOf(code) };
    }
  }
  return undefined;
}

function numbersOf(view, { kind, row }, actions) {
  const lines = [], { isSupposed } = view, line = (words, name, ...content) =>
    lines.push(element("tr", { "data-column": name }, element("th", { scope: "row" }, words), element("td", {}, ...content)));
  const own = view.table(kind).columns.filter(({ name, pollutant }) => name !== "id" && (!pollutant || pollutant === view.pollutant?.name));
  for (const column of own.sort((a, b) => !a.pollutant - !b.pollutant)) {
    const value = cellOf(column, row), other = view.instead(kind, column.name), unit = column.unit && ` ${column.unit}`;
    const when = isSupposed ? "what if" : view.data.series?.labels[view.step];
    if (other) line(`${capital(column.meaning)}, ${when}`, `${column.name}:now`, element("b", {}, figure(other(row)), unit));
    if (isBlank(value)) continue;
    const limit = column.name.endsWith("limited_by") && findPlace(view, value, ["control_points", "reaches"]);
    line(capital(column.meaning), column.name, limit ? element("button", { class: "link", click: () => actions.show(limit) }, value) : figure(value), unit);
  }
  return tableOf([], lines);
}

function sharesOf(view, { kind, row }) {
  const { model, pollutant } = view;
  if (!pollutant || !view.isBase || !(view.isRead(kind) || kind === model?.skips)) return [];
  let shares = [], heading = "Who causes it";
  const [read, place] = model ? view.placeOf(kind, row) : [];
  const causes = READ_KINDS.includes(read) && model.causes(view.solved, read, place);
  if (causes) {
    const isOxygen = pollutant.scale < 0, rest = model.media ? "Background, and other emissions" : model.steps > 1 ? "Background, and land whose load varies" : "Background";
    shares = [...causes.outfalls].map(([outfall, part]) => [outfall < 0 ? "The land" : idOf(view.sources, outfall), part]);
    shares.push(["New outfalls", causes.added], ...causes.origins, [rest, isOxygen ? 0 : causes.rest]);
    const whole = shares.reduce((sum, [, part]) => sum + part, 0);
    shares = shares.map(([name, part]) => [name, part / whole]);
    if (isOxygen) heading = causes.origins.length ? "What uses the oxygen, beyond the background" : "Whose loads use the oxygen";
    if (kind === "cells" && model.stride > 1) heading += ", in the middle of its block";
  } else if (kind === "control_points" && pollutant.scale > 0) {
    shares = (view.data.shares[pollutant.name] ?? []).filter(([point]) => point === idOf(view.table(kind), row)).map(([, ...share]) => share);
  } else if ((!model || model.criteria) && kind === "reaches" && view.table("control_points") && view.data.shares[pollutant.name]) {
    return [element("p", { class: "faint" }, "Each source's share is given at the control points.")];
  }
  shares = shares.filter(([, share]) => share >= 0.0005).sort((a, b) => b[1] - a[1]);
  if (shares.length > 7) shares.push([`${shares.length - 6} others`, shares.splice(6).reduce((sum, [, share]) => sum + share, 0)]);
  const lines = shares.map(([name, share]) => element("tr", {},
    element("th", { scope: "row" }, name, element("span", { class: "bar", style: `width:${100 * Math.min(share, 1)}%` })),
    element("td", { style: "width:5em" }, element("data", { value: share }, `${(100 * share).toFixed(1)} %`))));
  if (view.data.series && !pollutant.hasStatistic) heading += ", at its worst step";
  if (view.isSupposed && !causes) heading += " now";
  return lines.length ? [element("h4", {}, heading), element("div", { id: "shares" }, tableOf([], lines))] : [];
}

function reachOf(view, { kind, row }) {
  if (kind === "reaches") return row;
  const column = columnOf(view.table(kind), "reach_id"), id = column && cellOf(column, row);
  return id === undefined ? undefined : findPlace(view, id, ["reaches"])?.row;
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
  const chart = element("svg", { id: "profile", viewBox: "0 0 340 134", role: "img", "aria-label": `Concentration over the ${rounded(length, 3)} km downstream` },
    element("path", { d: "M44 6V116H334", fill: "none", stroke: "#aab2bd" }),
    curves.map(([read, stroke, dashes = ""]) => element("path", { d: steps(read), fill: "none", stroke, "stroke-width": 1.8, "stroke-dasharray": dashes })),
    label(40, 14, "end", rounded(top, 3)), label(40, 119, "end", "0"), label(44, 130, "start", "here"), label(334, 130, "end", `${rounded(length, 3)} km down`));
  const key = `Each reach's worst point, ${view.pollutant.unit}${standard ? "; the standard is dashed" : ""}${now ? "; grey is the study's result" : ""}.`;
  return [element("h4", {}, "Down the river"), chart, element("p", { class: "faint" }, element("small", {}, key))];
}

function showDetails(view, actions) {
  const panel = byId("details"), place = view.selected;
  panel.classList.toggle("empty", !place);
  if (!place) return panel.replaceChildren(element("p", { class: "faint" }, view.message ?? "Click a place on the map, or find it by name, to see its numbers."));
  const { kind, row } = place, table = view.table(kind), grid = table.grid;
  const name = grid ? `Cell in row ${Math.floor(row / grid.columns) * grid.stride} column ${(row % grid.columns) * grid.stride}` : `${NOUNS[kind] ?? ""} ${idOf(table, row)}`;
  const canAdd = kind === "reaches" && view.model?.tops && view.model.members.some((member) => member.discharged);
  panel.replaceChildren(element("h3", {}, name), numbersOf(view, place, actions), ...sharesOf(view, place), ...profileOf(view, place),
    ...(canAdd ? [element("button", { id: "add", click: () => actions.addOutfall(row) }, "Try a new outfall here")] : []));
}
