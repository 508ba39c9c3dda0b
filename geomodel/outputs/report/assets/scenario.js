// The reader's changes as a scenario, in the study file's own language.

// JSON's escapes are also TOML's, but for one control character.
const quoted = (text) => JSON.stringify(text).replaceAll("\u007f", "\\u007f");
const tomlKey = (text) => (/^[\w-]+$/.test(text) ? text : quoted(text));
const exact = (value) => Number(value.toPrecision(7));

// The model that has a pollutant as a member, and that member.
function memberNamed(view, name) {
  const model = view.data.cases[0].models[name];
  const number = model.members.findIndex((member) => member.name === name);
  return { model, number, member: model.members[number] };
}

function loadsAsKeys(view, { outfall, loads }) {
  const pairs = [...loads].map(([name, load]) => {
    const { model, number, member } = memberNamed(view, name);
    const source = model.outfall.findIndex((row, each) => row === outfall && model.member[each] === number);
    const today = model.means[source] * member.scale;
    // A scenario's load holds at every step, but a percentage keeps the pattern, as the page does.
    const value = model.patterned && today > 0 ? `${exact((100 * load) / today)} %` : `${load} ${member.unit}`;
    return `${tomlKey(name)} = ${quoted(value)}`;
  });
  return `{ ${pairs.join(", ")} }`;
}

function editAsKeys(view, edit) {
  const { layers } = view.data.cases[0];
  if (edit.measure !== undefined) {
    const keys = view.model.measureKeys?.[edit.measure];
    if (keys) return `measures.${tomlKey(keys.name)}.treated = "${exact(100 * (keys.treated + edit.share * keys.open))} %"`;
    return `# ${say("Left out, as its land differs from place to place: {name}", { name: quoted(view.model.measures[edit.measure]) })}`;
  }
  if (!layers.outfalls) return `# ${say("Left out: a scenario can change loads only in a study that has a table of outfalls.")}`;
  if (edit.reach === undefined) return `changed.${tomlKey(idOf(layers.outfalls, edit.outfall))}.load = ${loadsAsKeys(view, edit)}`;
  const reach = idOf(layers.reaches, edit.reach);
  return `new.${quoted(say("New, on reach {name}", { name: reach }))} = { reach = ${quoted(reach)}, load = ${loadsAsKeys(view, edit)} }`;
}

function scenarioText(view) {
  const edits = view.edits.filter(({ loads, share }) => loads.size || share > 0);
  if (!edits.length) return `# ${say("Nothing has been changed yet.")}`;
  let number = 1;
  while (view.data.scenarioKeys.includes(`what_if_${number}`)) number++;
  const lines = new Set(edits.map((edit) => editAsKeys(view, edit)));
  return [`[scenarios.what_if_${number}]`, `title = ${quoted(say("What if {number}", { number }))}`, ...lines, ""].join("\n");
}
