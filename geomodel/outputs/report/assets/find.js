// Find a place by its id, as the answer spells it, or by a part of its name.

const NOUNS = {
  control_points: marked("Control point"),
  outfalls: marked("Outfall"),
  candidates: marked("Candidate"),
  reaches: marked("Reach"),
  catchments: marked("Catchment"),
  districts: marked("District"),
  lakes: marked("Lake"),
  units: marked("Unit"),
  samples: marked("Sample"),
  sites: marked("Site"),
  gauges: marked("Gauge"),
  intakes: marked("Intake"),
  weirs: marked("Weir"),
  zones: marked("Zone"),
};
const MOST_OFFERED = 12;

const folded = (text) => text.normalize("NFKC").toLowerCase().replace(/\s+/g, " ").trim();

// The place that has exactly this id.
function placeWithId(view, id, kinds = Object.keys(NOUNS)) {
  for (const kind of kinds) {
    const column = columnOf(view.table(kind), "id");
    const code = column?.words?.indexOf(id) ?? -1;
    if (code >= 0) return { kind, row: column.codes.indexOf(code) };
  }
  return undefined;
}

// Places whose id, or whose river's, lake's or site's name, passes a test.
function placesWhere(view, kinds, columns, passes) {
  const found = [];
  for (const kind of kinds) {
    for (const column of columns.map((name) => columnOf(view.table(kind), name)).filter((each) => each?.words)) {
      column.words.forEach((word, code) => {
        const names = [word, column.shown?.[code] ?? word];
        if (found.length > MOST_OFFERED || !names.some((name) => passes(folded(name)))) return;
        found.push({ kind, row: worstRowWith(view, kind, column, code) });
      });
    }
  }
  return found;
}

// A river's name stands for its worst reach.
function worstRowWith(view, kind, column, code) {
  const times = columnOf(view.table(kind), view.pollutant?.columns.exceedance)?.values;
  let worst = column.codes.indexOf(code);
  if (times && column.name !== "id") column.codes.forEach((each, row) => each === code && times[row] > times[worst] && (worst = row));
  return worst;
}

function cellNamed(view, wanted) {
  const grid = view.case.cells?.grid;
  const [, row, column] = wanted.match(/row (\d+) column (\d+)/) ?? wanted.match(/(\d+) ?行 ?\D?(\d+) ?列/) ?? [];
  if (!grid || row === undefined) return [];
  const [down, across] = [row, column].map((number) => Math.floor(number / grid.stride));
  return down < grid.rows && across < grid.columns ? [{ kind: "cells", row: down * grid.columns + across }] : [];
}

// The places that some typed words may mean: the one that they name, or else those that hold them.
function findPlaces(view, typed) {
  const wanted = folded(typed);
  const every = Object.keys(NOUNS);
  const afterNoun = (kind) => {
    const noun = folded(say(NOUNS[kind]));
    const id = wanted.slice(noun.length).trim();
    // The answer puts a reach's river in brackets after its id.
    const isIt = (name) => name === id || name === id.replace(/ ?\([^()]*\)$/, "");
    return wanted.startsWith(noun) ? placesWhere(view, [kind], ["id"], isIt) : [];
  };
  const searches = [
    () => [placeWithId(view, typed)].filter(Boolean),
    () => placesWhere(view, every, ["id"], (name) => name === wanted).slice(0, 1),
    () => every.flatMap(afterNoun).slice(0, 1),
    () => placesWhere(view, every, ["name", "site"], (name) => name === wanted).slice(0, 1),
    () => cellNamed(view, wanted),
    // A part of a number is no part of a name: 2 does not mean reach 20.
    () => (/^[\d.]*$/.test(wanted) ? [] : placesWhere(view, every, ["id", "name", "site"], (name) => name.includes(wanted))),
  ];
  for (const search of searches) {
    const found = search();
    if (found.length) return found;
  }
  return [];
}
