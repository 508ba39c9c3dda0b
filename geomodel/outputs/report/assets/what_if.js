// Loads that the reader can change, and what the controls then read.

const MOST_LISTED = 10;

function editOf(view, outfall) {
  let edit = view.edits.find((each) => each.outfall === outfall);
  if (!edit) view.edits.push((edit = { outfall, loads: new Map() }));
  return edit;
}

// A comma is refused, since 2,500 means two different numbers in different countries.
const typedNumber = (text) => (/^(\d+\.?\d*|\.\d+)(e[+-]?\d{1,2})?$/i.test(text.normalize("NFKC").trim()) ? Number(text.normalize("NFKC")) : NaN);

// A box for a number. `change` gets what is typed, or undefined for what is refused, and may return a refusal.
function numberBox(label, value, change, actions) {
  const input = ({ target }) => {
    const typed = typedNumber(target.value);
    const refusal = Number.isNaN(typed) ? say("Type a number of zero or more, with a point and no comma, such as 2.5.") : change(typed);
    if (refusal) change(undefined);
    target.setAttribute("aria-invalid", Boolean(refusal));
    target.dataset.refusal = refusal ? say("{name}: {cause} Until then, the study's own value is used.", { name: label, cause: refusal }) : "";
    showRefusals();
    actions.supposed();
  };
  return element("input", { type: "text", inputmode: "decimal", autocomplete: "off", value, "aria-label": label, "aria-describedby": "refusal", input });
}

function showRefusals() {
  byId("refusal").textContent = [...byId("loads").querySelectorAll("[aria-invalid=true]")].map((box) => box.dataset.refusal).join(" ");
}

function loadInput(name, member, today, edit, actions) {
  const start = Number(today.toPrecision(6));
  const change = (load) => {
    if (load === undefined || load === start) edit().loads.delete(member.name);
    else edit().loads.set(member.name, load);
  };
  return numberBox(`${name}: ${member.title}`, edit().loads.get(member.name) ?? start, change, actions);
}

// A measure's line: the per cent of its land that it gets, and the hectares and cost of that.
function measureLine(view, measure, actions) {
  const { measures, hectares, costs, claims } = view.model;
  const editOfMeasure = (number) => view.edits.find((each) => each.measure === number);
  const sums = [hectares, costs].map(() => element("td", { class: "number" }));
  const show = (share) => [hectares, costs].forEach((whole, cell) => sums[cell].replaceChildren(figure(share * whole[measure])));
  const change = (percent = 0) => {
    if (percent > 100) return say("A share cannot be over 100 %.");
    const shares = measures.map((_, number) => (number === measure ? percent / 100 : (editOfMeasure(number)?.share ?? 0)));
    const claimed = range(claims.length / measures.length).map((parcel) => shares.reduce((sum, share, number) => sum + share * claims[parcel * measures.length + number], 0));
    if (claimed.some((share) => share > 1 + 1e-5)) return say("No hectare gets two measures. Lower another first.");
    if (!editOfMeasure(measure)) view.edits.push({ measure, loads: new Map() });
    editOfMeasure(measure).share = shares[measure];
    return show(shares[measure]);
  };
  const share = editOfMeasure(measure)?.share ?? 0;
  show(share);
  const box = numberBox(measures[measure], Number((100 * share).toPrecision(6)), change, actions);
  return element("tr", {}, element("td", {}, measures[measure]), element("td", { class: "number" }, box), sums);
}

function measuresTable(view, actions) {
  const header = [element("th", {}, say("Measure on land")), numberHeading(say("Share"), say("% of the land open to it")), numberHeading(say("Area"), "ha"), numberHeading(say("Cost"))];
  return element("div", { class: "scroll", id: "measures" }, tableOf(header, view.model.measures.map((_, measure) => measureLine(view, measure, actions))));
}

// The largest outfalls, with any that are chosen or changed.
function listedOutfalls(view) {
  const { model, selected } = view;
  const sources = range(model.loads.length).filter((source) => model.outfall[source] >= 0);
  const largest = [...new Set(sources.sort((a, b) => model.means[b] - model.means[a]).map((source) => model.outfall[source]))];
  const changed = view.edits.filter(({ outfall, loads }) => outfall !== undefined && loads.size).map(({ outfall }) => outfall);
  const chosen = selected && view.table(selected.kind) === view.sources ? [selected.row] : [];
  return [...new Set([...largest.slice(0, MOST_LISTED), ...changed, ...chosen])];
}

function helpOf(view) {
  const { model, stored } = view;
  if (!view.isBase) return say("What-ifs start from the study as it is, not from a scenario.");
  if (!model) return stored?.reason;
  let inTime = say("A load that you type holds at every step; the map shows the worst.");
  if (model.patterned) inTime = say("A load that you type is a mean, and keeps its pattern in time; the map shows the worst step.");
  if (model.criteria) inTime = say("A load that you type is a mean, and keeps its pattern in time; the map shows the standard's statistic.");
  return joined([
    say("Type another load, and the map and the controls follow. Flows stay as they are."),
    view.sources?.rows > MOST_LISTED && say("Click any other source on the map to list it."),
    model.steps > 1 && inTime,
    model.skips && say("The record is too long to recompute the reaches here, so only the control points follow."),
    model.patterned && !model.media && !model.isStepwise && say("Where the peaks of several outfalls pass through one slow reach, its value is approximate."),
    model.tops && say("Click a reach to try a new outfall at its top."),
  ], " ");
}

function showLoads(view, actions) {
  const model = view.isBase ? view.model : undefined;
  const outfalls = view.sources;
  const members = model?.members.map((member, number) => ({ ...member, number })).filter((member) => member.discharged) ?? [];
  byId("what-if").hidden = !view.stored || view.stored.reason === "" || !(outfalls || view.table("reaches"));
  byId("what-if").querySelector(".pair").hidden = !members.length;
  byId("what-if-help").textContent = helpOf(view);
  if (!members.length) return;
  const line = (key, name, box, ...more) => element("tr", { "data-source": key },
    element("td", {}, name, more), members.map((member) => element("td", { class: "number" }, box(member))));
  const old = listedOutfalls(view).map((outfall) => {
    const name = idOf(outfalls, outfall);
    const today = (member) => model.means[model.sourceOf(outfall, member.number)] * member.scale;
    return line(`outfall ${outfall}`, name, (member) => loadInput(name, member, today(member), () => editOf(view, outfall), actions));
  });
  const added = view.edits.filter(({ reach }) => reach !== undefined && model.tops).map((edit) => {
    const name = say("New, on reach {name}", { name: idOf(view.table("reaches"), edit.reach) });
    const remove = element("button", { type: "button", class: "link", "aria-label": say("Remove: {name}", { name }), click: () => actions.remove(edit) }, say("Remove"));
    return line(`reach ${edit.reach}`, name, (member) => loadInput(name, member, 0, () => edit, actions), remove);
  });
  const header = [element("th", {}, say(NOUNS[view.table("outfalls") ? "outfalls" : "units"])), ...members.map(({ title, unit }) => numberHeading(title, unit))];
  byId("loads").replaceChildren(element("div", { class: "scroll" }, tableOf(header, [...old, ...added])), ...(model.measures ? [measuresTable(view, actions)] : []));
  showRefusals();
}

// How many places of a kind fail, with the changes and today.
function tally(view, kind) {
  const { exceedance } = view.pollutant.columns;
  const table = view.table(kind);
  const today = columnOf(table, exceedance)?.values;
  if (!today) return "";
  const values = { places: table.title, today: counted(today.filter(fails).length), count: counted(today.filter((times) => !Number.isNaN(times)).length) };
  if (!view.isSupposed) return say("{places}: {today} of {count} fail today.", values);
  if (kind === view.model.skips) return say("{places}: {today} of {count} fail today; a what-if does not recompute them.", values);
  return say("{places}: {then} of {count} would fail (today: {today}).", { ...values, then: counted(view.values(kind, exceedance).filter(fails).length) });
}

function showControls(view) {
  const { pollutant, isSupposed, model } = view;
  const notice = byId("supposing");
  for (const id of ["explore", "what-if"]) byId(id).classList.toggle("changed", isSupposed);
  notice.hidden = !isSupposed;
  if (!model || !view.isBase) return;
  byId("scenario").value = scenarioText(view);
  const { exceedance } = pollutant.columns;
  const media = model.media?.map(({ column }) => column) ?? [];
  const conc = media[model.water] ?? pollutant.columns.conc;
  const inBlocks = model.stride > 1 && say("The bay is recomputed in blocks of {count} × {count} cells, and each cell changes in proportion to its block.", { count: model.stride });
  notice.textContent = [conc, exceedance, ...media].includes(view.theme?.column)
    ? joined([say("This map shows a what-if, not the study's result."), inBlocks], " ")
    : say("A what-if changes only concentrations. This map still shows the study's result.");
  const kind = ["units", "control_points", "reaches"].find((each) => columnOf(view.table(each), conc));
  if (!kind) return byId("controls").replaceChildren();
  const table = view.table(kind);
  const before = columnOf(table, conc).values;
  const [after, times] = [conc, exceedance].map((name) => (isSupposed ? view.values(kind, name) : columnOf(table, name)?.values));
  const rank = (row) => (times ? times[row] : after[row] * pollutant.scale);
  const rows = range(table.rows).filter((row) => !Number.isNaN(rank(row))).sort((a, b) => rank(b) - rank(a));
  const number = (value, style = "") => element("td", { class: `number ${style}` }, figure(value));
  const lines = rows.slice(0, MOST_LISTED).map((row) => element("tr", {},
    element("td", {}, nameOf(table, row)), number(before[row]), number(after[row]), times && number(times[row], fails(times[row]) ? "over" : "")));
  const unit = model.media ? say("{unit} in water", columnOf(table, conc)) : pollutant.unit;
  const header = [element("th", {}, say(NOUNS[kind])), numberHeading(say("Today"), unit), numberHeading(say("What if"), unit), times && numberHeading(capital(columnOf(table, exceedance).meaning), say("what if"))];
  // A new outfall can spoil its own reach while every control point passes.
  const tallies = [tally(view, kind), kind !== "reaches" && tally(view, "reaches"), rows.length > MOST_LISTED && say("The worst are listed.")];
  byId("controls").replaceChildren(scrolling(tableOf(header, lines)), element("p", { id: "tally" }, joined(tallies, " ")));
}

function wireWhatIf(actions) {
  byId("reset").addEventListener("click", actions.reset);
  byId("save").addEventListener("click", () => {
    byId("saved").hidden = false;
    byId("save").setAttribute("aria-expanded", true);
    byId("scenario").focus();
    byId("scenario").select();
  });
}
