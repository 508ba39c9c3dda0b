// Join the choices, the map, the panel and the tables.

function offer(id, options, chosen) {
  const select = byId(id);
  select.replaceChildren(...options.map(([value, words]) => element("option", { value }, words)));
  select.value = chosen;
  select.parentElement.hidden = options.length < 2;
}

function showChoices(view) {
  const { data } = view, numbered = (items) => items.map(({ title }, number) => [number, title]);
  offer("pollutant", numbered(data.pollutants), data.pollutants.indexOf(view.pollutant));
  offer("theme", view.themes.map(({ key, name }) => [key, name]), view.theme?.key);
  offer("case", numbered(data.cases), data.cases.indexOf(view.case));
  if (!view.canStep) view.step = -1;
  offer("step", view.canStep ? [[-1, "All steps"], ...data.series.labels.entries()] : [], view.step);
  showSlider(view);
}

function showLegend(view, map) {
  const { theme, painted } = view, used = new Set(), legend = [];
  for (const kind of painted) {
    const depth = kind === "cells" && columnOf(view.case.cells, "depth_m").values;
    view.values(kind, theme.column).forEach((value, row) => (!depth || !Number.isNaN(depth[row])) && used.add(classOf(theme, value)));
  }
  if (theme) {
    const title = [theme.key.startsWith("sit") ? "" : view.pollutant.title, !view.isBase && view.case.title, view.data.series?.labels[view.step]].filter(Boolean).join(", ");
    const isPale = painted[0] === "cells" || painted.includes("cells") || map.geometryOf(painted[0])?.dimension === 2;
    legend.push(element("b", {}, title && `${title}: `, theme.legend));
    for (const number of [...used].sort((a, b) => a - b)) {
      const colour = (isPale ? theme.pale : theme.colours)[number] ?? view.data.grey;
      legend.push(element("span", {}, element("i", { style: `background:${colour}` }), theme.labels[number] ?? theme.blank));
    }
  }
  const signs = { circle: "○", triangle: "△", square: "□", diamond: "◇" };
  legend.push(...map.pointKinds.map((kind) => element("span", { class: "faint" }, `${signs[MARKERS[kind]]} ${NOUNS[kind].toLowerCase()}`)));
  byId("legend").replaceChildren(...legend);
}

function worstPlace(view) {
  for (const kind of view.theme?.key === "exceedance" ? ["control_points", "reaches", "units", "samples"] : []) {
    const times = view.values(kind, view.theme.column) ?? [], row = times.indexOf(times.reduce((a, b) => (b > a ? b : a), 0));
    if (row >= 0) return { kind, row };
  }
  return undefined;
}

function start(data) {
  const view = new View(data);
  view.pollutant = data.pollutants.find(({ name }) => name === data.first) ?? view.pollutant;
  view.selected = worstPlace(view);
  byId("waiting").hidden = true;
  byId("explore").hidden = !data.bounds && !view.model && data.pollutants.length < 2;
  document.querySelector(".desk").hidden = document.querySelector(".hint").hidden = byId("find").hidden = !data.bounds;
  if (!data.bounds) byId("explore-heading").textContent = "Explore";

  const paint = () => {
    showChoices(view);
    showControls(view);
    showDetails(view, actions);
    if (map) map.draw(), showLegend(view, map);
  };
  const refresh = () => (paint(), showLoads(view, actions), tables.draw());
  const actions = {
    pick(place, message) {
      Object.assign(view, { selected: place, message });
      showDetails(view, actions);
      if (place?.kind === "outfalls") showLoads(view, actions);
      map.drawSelection();
    },
    show(place, scroll) {
      map.centreOn(place);
      actions.pick(place);
      if (scroll) byId("explore").scrollIntoView();
    },
    supposed() {
      view.setEdits(view.edits);
      if (!["conc", "exceedance"].includes(view.theme?.key)) view.themeKey = undefined;
      paint();
    },
    addOutfall(reach) {
      view.edits.push({ reach, loads: new Map() });
      refresh();
      byId("loads").querySelector("tbody tr:last-child input").select();
    },
    reset: () => (view.setEdits([]), refresh()),
  };
  const map = data.bounds && new RiverMap(view, actions.pick), tables = new Tables(view, actions);

  const onChange = (id, change) => byId(id).addEventListener("change", ({ target }) => (change(target.value), refresh()));
  onChange("pollutant", (number) => (view.pollutant = data.pollutants[number]));
  onChange("theme", (key) => (view.themeKey = key));
  onChange("step", (step) => (view.step = Number(step)));
  wirePlayer(view, paint, refresh);
  onChange("case", (number) => {
    const { kind, row } = view.selected ?? {}, id = kind && kind !== "cells" && idOf(view.table(kind), row), grid = view.case.cells?.grid;
    view.case = data.cases[number];
    if (id) view.selected = findPlace(view, id, [kind]);
    else if (JSON.stringify(grid) !== JSON.stringify(view.case.cells?.grid)) view.selected = undefined;
  });
  byId("find").addEventListener("submit", (event) => {
    const name = byId("wanted").value, place = findPlace(view, name);
    event.preventDefault();
    place ? actions.show(place) : actions.pick(undefined, `No place on this page is called "${name}".`);
  });
  const named = ["control_points", "outfalls", "candidates", "districts"].flatMap((kind) => columnOf(view.table(kind), "id")?.words?.slice(0, 200) ?? []);
  byId("names").append(...named.map((value) => element("option", { value })));
  byId("background").addEventListener("change", ({ target }) => {
    byId("offline").textContent = "";
    map.showBackground(target.checked, () => (byId("offline").textContent = "It could not be reached."));
  });
  for (const picture of document.querySelectorAll("figure")) {
    picture.addEventListener("click", () => picture.classList.toggle("large"));
    picture.addEventListener("keydown", ({ key }) => key === "Enter" && picture.classList.toggle("large"));
  }
  addEventListener("beforeprint", () => {
    for (const folded of document.querySelectorAll("details")) folded.open = true;
    if (map) map.copyTo(byId("printed"));
  });
  refresh();
  document.body.dataset.ready = Math.round(performance.now());
}

unpack(byId("data").textContent).then(start);
