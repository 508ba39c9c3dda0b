// Join the choices, the map, the panel and the tables.

function offer(id, options, chosen) {
  const select = byId(id);
  select.replaceChildren(...options.map(([value, words]) => element("option", { value }, words)));
  select.value = chosen;
  select.parentElement.hidden = options.length < 2;
}

function showChoices(view) {
  const { data } = view;
  const numbered = (items) => items.map(({ title }, number) => [number, title]);
  offer("pollutant", numbered(data.pollutants), data.pollutants.indexOf(view.pollutant));
  offer("theme", view.themes.map(({ key, name }) => [key, name]), view.theme?.key);
  offer("case", numbered(data.cases), data.cases.indexOf(view.case));
  if (!view.canStep) view.step = -1;
  offer("step", view.canStep ? [[-1, say("All steps")], ...data.series.labels.entries()] : [], view.step);
  showSlider(view);
}

function legendOf(view, map) {
  const { theme, painted } = view;
  const used = new Set();
  const legend = [];
  for (const kind of painted) {
    const depth = kind === "cells" && columnOf(view.case.cells, "depth_m").values;
    view.values(kind, theme.column).forEach((value, row) => (!depth || !Number.isNaN(depth[row])) && used.add(classOf(theme, value)));
  }
  if (theme) {
    const title = joined([!theme.key.startsWith("sit") && view.pollutant.title, !view.isBase && view.case.title, view.isSupposed && say("what if"), view.data.series?.labels[view.step]]);
    const isPale = painted.includes("cells") || map.geometryOf(painted[0])?.dimension === 2;
    legend.push(element("b", {}, title ? say("{owner}: {key}", { owner: title, key: theme.legend }) : theme.legend));
    for (const number of [...used].sort((a, b) => a - b)) {
      const colour = (isPale ? theme.pale : theme.colours)[number] ?? view.data.grey;
      legend.push(element("span", {}, element("i", { style: `background:${colour}` }), theme.labels[number] ?? theme.blank));
    }
  }
  const signs = { circle: "○", triangle: "△", square: "□", diamond: "◇" };
  return [...legend, ...map.pointKinds.map((kind) => element("span", { class: "faint" }, `${signs[MARKERS[kind]]} ${say(NOUNS[kind]).toLowerCase()}`))];
}

// Of equals, a control point is preferred.
function worstPlace(view) {
  let worst;
  for (const kind of view.theme?.key === "exceedance" ? ["units", "control_points", "reaches", "samples"] : []) {
    (view.values(kind, view.theme.column) ?? []).forEach((times, row) => {
      if (times > (worst?.times ?? 0) && (kind !== "samples" || !worst || worst.kind === kind)) worst = { kind, row, times };
    });
  }
  return worst;
}

// What the reader can do. `paint` redraws the map and the panel, and `refresh` the lists too.
function actionsOf(view, parts, paint, refresh) {
  const actions = {
    pick(place, search) {
      Object.assign(view, { selected: place, search });
      showDetails(view, actions);
      if (place && view.table(place.kind) === view.sources) showLoads(view, actions);
      parts.map.drawSelection();
      byId("details").scrollTop = 0;
    },
    // On a phone the panel is below the map.
    tap(place) {
      actions.pick(place);
      if (place && matchMedia("(max-width: 860px)").matches) byId("details").scrollIntoView({ block: "nearest" });
    },
    show(place) {
      parts.map.centreOn(place);
      actions.pick(place);
      actions.focusPanel();
    },
    focusPanel() {
      byId("details").scrollIntoView({ block: "nearest" });
      byId("details").querySelector("h3")?.focus({ preventScroll: true });
    },
    supposed() {
      view.setEdits(view.edits);
      if (!["conc", "exceedance"].includes(view.theme?.key)) view.themeKey = undefined;
      paint();
    },
    focusLoad(source) {
      const box = byId("loads").querySelector(`[data-source="${source}"] input`);
      box.focus();
      box.select();
    },
    // A reach gets one new outfall, however often it is asked for.
    addOutfall(reach) {
      if (!view.edits.some((edit) => edit.reach === reach)) view.edits.push({ reach, loads: new Map() });
      refresh();
      actions.focusLoad(`reach ${reach}`);
    },
    remove(edit) {
      view.setEdits(view.edits.filter((each) => each !== edit));
      refresh();
      byId("reset").focus();
    },
    reset() {
      view.setEdits([]);
      refresh();
    },
  };
  return actions;
}

function wireChoices(view, refresh) {
  const { data } = view;
  const onChange = (id, change) => byId(id).addEventListener("change", ({ target }) => (change(target.value), refresh()));
  for (const id of ["pollutant", "table-pollutant"]) onChange(id, (number) => (view.pollutant = data.pollutants[number]));
  onChange("theme", (key) => (view.themeKey = key));
  onChange("step", (step) => (view.step = Number(step)));
  onChange("case", (number) => {
    const { kind, row } = view.selected ?? {};
    const id = kind && kind !== "cells" && idOf(view.table(kind), row);
    const grid = view.case.cells?.grid;
    view.case = data.cases[number];
    view.search = undefined;
    if (id) view.selected = placeWithId(view, id, [kind]);
    else if (JSON.stringify(grid) !== JSON.stringify(view.case.cells?.grid)) view.selected = undefined;
  });
}

function wireFind(view, actions) {
  byId("find").addEventListener("submit", (event) => {
    const typed = byId("wanted").value;
    const places = findPlaces(view, typed);
    event.preventDefault();
    if (places.length === 1) return actions.show(places[0]);
    actions.pick(undefined, { typed, places });
    actions.focusPanel();
  });
  const named = (kind, column) => columnOf(view.table(kind), column)?.words?.slice(0, 200) ?? [];
  const names = [...["control_points", "outfalls", "candidates", "districts"].flatMap((kind) => named(kind, "id")), ...named("reaches", "name"), ...named("lakes", "name")];
  byId("names").append(...names.map((value) => element("option", { value })));
}

function wirePictures(map) {
  byId("background").addEventListener("change", ({ target }) => {
    byId("offline").textContent = "";
    map.showBackground(target.checked, () => (byId("offline").textContent = say("It could not be reached.")));
  });
  for (const picture of document.querySelectorAll("figure")) {
    picture.addEventListener("click", () => picture.classList.toggle("large"));
    picture.addEventListener("keydown", ({ key }) => key === "Enter" && picture.classList.toggle("large"));
  }
}

function start(data) {
  for (const [english, own] of Object.entries(data.words)) catalogue.set(english, own);
  const view = new View(data);
  view.pollutant = data.pollutants.find(({ name }) => name === data.first) ?? view.pollutant;
  view.selected = worstPlace(view);
  byId("waiting").hidden = true;
  byId("explore").hidden = !data.bounds && !view.model;
  for (const part of [".desk", ".hint", "#find"]) document.querySelector(part).hidden = !data.bounds;
  if (!data.bounds) byId("explore-heading").textContent = say("Explore");

  const parts = {};
  const paint = () => {
    showChoices(view);
    showControls(view);
    showDetails(view, actions);
    if (!parts.map) return;
    parts.map.draw();
    byId("legend").replaceChildren(...legendOf(view, parts.map));
  };
  const refresh = () => {
    paint();
    showLoads(view, actions);
    offer("table-pollutant", data.pollutants.map(({ title }, number) => [number, title]), data.pollutants.indexOf(view.pollutant));
    parts.tables.draw();
  };
  const actions = actionsOf(view, parts, paint, refresh);
  parts.map = data.bounds && new RiverMap(view, actions.tap);
  parts.tables = new Tables(view, actions);
  wireChoices(view, refresh);
  wirePlayer(view, paint, refresh);
  wireFind(view, actions);
  wireWhatIf(actions);
  wirePictures(parts.map);
  wirePaper(view, parts.map, parts.tables);
  refresh();
  document.body.dataset.ready = Math.round(performance.now());
}

unpack(byId("data").textContent).then(start);
