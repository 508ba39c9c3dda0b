// What the reader has chosen, and the values that follow from it.

class View {
  constructor(data) {
    Object.assign(this, { data, pollutant: data.pollutants[0], case: data.cases[0], step: -1, edits: [] });
    this.models = new Map();
    this.solutions = new Map();
  }

  get isBase() { return this.case === this.data.cases[0]; }
  get themes() { return (this.pollutant?.themes ?? []).filter((theme) => this.coloured(theme).length); }
  get theme() { return this.themes.find((theme) => theme.key === this.themeKey) ?? this.themes[0]; }

  table(kind) { return kind === "cells" ? this.case.cells : this.case.layers[kind]; }

  coloured(theme) {
    const kinds = theme.kinds.filter((kind) => this.table(kind)?.geometry);
    return [...kinds, "cells"].filter((kind) => columnOf(this.table(kind), theme.column));
  }

  // The stored model of the chosen pollutant and case, or the `reason` that there is none.
  get stored() { return this.case.models[this.pollutant?.name]; }

  get model() {
    const { stored, models } = this;
    if (!stored || "reason" in stored) return undefined;
    if (!models.has(stored)) models.set(stored, new Model(this.pollutant, stored));
    return models.get(stored);
  }

  get solved() {
    if (!this.isSupposed) return this.model.today;
    if (!this.solutions.has(this.pollutant)) this.solutions.set(this.pollutant, this.model.solve(this.edits));
    return this.solutions.get(this.pollutant);
  }

  get isSupposed() {
    if (!this.model || !this.isBase) return false;
    return this.edits.some(({ loads, share }) => share > 0 || this.model.members.some(({ name }) => loads.has(name)));
  }

  setEdits(edits) {
    this.edits = edits;
    this.solutions.clear();
  }

  // Where there are no outfalls, each unit is a source.
  get sources() { return this.table("outfalls") ?? (this.model?.media && this.table("units")); }

  // The kind of place and the place that the model reads for a row: a cell's block, or a unit that it lies in.
  placeOf(kind, row) {
    const unit = this.model.unitOf?.[kind]?.[row];
    if (unit >= 0) return ["units", unit];
    if (kind !== "cells") return [kind, row];
    const { columns, stride } = this.case.cells.grid, width = this.model.width;
    return [kind, this.model.blocks?.[Math.floor(row / columns) * stride * width + (row % columns) * stride]];
  }

  isRead(kind) { return (READ_KINDS.includes(kind) && kind !== this.model?.skips) || Boolean(this.model?.unitOf?.[kind]); }

  // A function of the row, if the what-if recomputes that column.
  supposed(kind, name) {
    const { model, solved } = this, { conc, exceedance } = this.pollutant.columns;
    const medium = model.media?.findIndex(({ column }) => column === name) ?? -1;
    if (!this.isRead(kind) || (name !== conc && name !== exceedance && medium < 0)) return undefined;
    if (kind === "cells" && model.stride > 1) return this.inProportion(name);
    // A place that its unit hides has no verdict, now or then.
    const now = model.media && columnOf(this.table(kind), name)?.values;
    return (row) => {
      const [read, place] = this.placeOf(kind, row);
      if (!READ_KINDS.includes(read) || Number.isNaN(now?.[row])) return NaN;
      if (medium >= 0) return model.inMedium(solved, medium, place) * model.media[medium].scale;
      return name === conc ? model.concentration(solved, read, place) : model.exceedance(solved, read, place);
    };
  }

  // The model reads one cell of each block. The others change in proportion, from their own values.
  inProportion(name) {
    const { model, solved, pollutant } = this;
    const own = columnOf(this.case.cells, name)?.values;
    const isInverse = name === pollutant.columns.exceedance && pollutant.scale < 0;
    return (row) => {
      const [, block] = this.placeOf("cells", row);
      const [before, after] = [model.today, solved].map((each) => model.concentration(each, "cells", block));
      if (!(before > 0)) return name === pollutant.columns.conc ? own?.[row] + after : own?.[row];
      return isInverse ? Math.min((own?.[row] * before) / after, 100) : (own?.[row] * after) / before;
    };
  }

  // A function of the row, if a what-if or the chosen step gives the column other values.
  instead(kind, name) {
    if (!this.pollutant || !this.isBase) return undefined;
    const { conc, exceedance, standard } = this.pollutant.columns;
    if (this.isSupposed) return this.supposed(kind, name);
    const series = this.step >= 0 && this.data.series.columns.find((x) => x.kind === kind && x.column === (name === exceedance ? conc : name));
    if (!series || (name === exceedance && (this.pollutant.hasStatistic || kind === "cells"))) return undefined;
    const table = this.table(kind), found = (row) => series.values[this.step * table.rows + row];
    const limits = columnOf(table, standard)?.values;
    return name === exceedance ? (row) => exceedanceOf(found(row), limits?.[row], this.pollutant.scale) : found;
  }

  values(kind, name) {
    const table = this.table(kind), column = columnOf(table, name), other = column && this.instead(kind, name);
    return other ? Float32Array.from({ length: table.rows }, (_, row) => other(row)) : column?.values;
  }

  // The layers that the theme colours now: at one step, only those that have a series.
  get painted() {
    const { theme } = this, kinds = theme ? this.coloured(theme) : [];
    const changed = kinds.filter((kind) => this.instead(kind, theme.column));
    return changed.length ? changed : kinds;
  }

  get canStep() {
    const { theme, pollutant, data } = this;
    if (!data.series || !theme || !this.isBase || this.isSupposed) return false;
    // One step cannot be set against a limit on a statistic.
    if (pollutant.hasStatistic && theme.column === pollutant.columns.exceedance) return false;
    const name = theme.column === pollutant.columns.exceedance ? pollutant.columns.conc : theme.column;
    const canJudge = (kind) => kind !== "cells" || name === theme.column;
    return data.series.columns.some((x) => x.column === name && this.coloured(theme).includes(x.kind) && canJudge(x.kind));
  }
}

// One beyond the last class for a blank.
function classOf(theme, value) {
  if (Number.isNaN(value)) return theme.colours.length;
  let number = 0;
  while (number < theme.breaks.length && value > theme.breaks[number]) number++;
  return number;
}
