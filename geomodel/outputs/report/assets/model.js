// A linear model: concentration = observe · transport⁻¹ · inject · loads + direct · loads + measured · shares + rest.

const READ_KINDS = ["reaches", "control_points", "cells", "units"];
const NO_ROWS = { counts: [], steps: [], values: [] };  // results that were stored before there were measures

class Matrix {
  constructor({ counts, steps, values }) {
    Object.assign(this, { first: starts(counts), column: runningSum(steps), values, rows: counts.length });
  }

  addProduct(vector, into) {
    for (let row = 0; row < this.rows; row++) {
      for (let at = this.first[row]; at < this.first[row + 1]; at++) into[row] += this.values[at] * vector[this.column[at]];
    }
    return into;
  }

  addRow(row, weight, into) {
    for (let at = this.first[row]; at < this.first[row + 1]; at++) into[this.column[at]] += weight * this.values[at];
  }
}

class Model {
  constructor(pollutant, given) {
    Object.assign(this, given, { scale: pollutant.scale, upper: runningSum(given.upper), place: runningSum(given.place) });
    for (const key of ["inject", "observe", "direct", "measured"]) this[key] = new Matrix(given[key] ?? NO_ROWS);
  }

  // Each source's load, and each new outfall's load and states, in kg/s; and the share of each measure.
  sources(edits) {
    const loads = Float64Array.from(this.loads), added = [], shares = new Float64Array(this.measures?.length ?? 0);
    for (const { outfall, reach, loads: given, measure, share } of edits) {
      if (share) shares[measure] = share;
      this.members.forEach(({ name, scale }, member) => {
        if (!given.has(name)) return;
        const load = given.get(name) / scale;
        if (reach === undefined) loads.forEach((_, source) => this.outfall[source] === outfall && this.member[source] === member && (loads[source] = load));
        else if (this.tops) {
          const states = range(this.steps).map((step) => (member * this.steps + step) * this.segments + this.tops[reach]);
          added.push({ load, states });
        }
      });
    }
    return { loads, added, shares };
  }

  sourceOf(outfall, member) {
    return this.outfall.findIndex((row, source) => row === outfall && this.member[source] === member);
  }

  // For each kind of place: concentrations, exceedances, and each place's worst reading.
  solve(edits) {
    const sources = this.sources(edits), { upper, onward, weight } = this;
    const state = this.inject.addProduct(sources.loads, new Float64Array(this.states));
    for (const { load, states } of sources.added) for (const at of states) state[at] += load;
    for (let edge = 0; edge < upper.length; edge++) state[upper[edge] + onward[edge]] += weight[edge] * state[upper[edge]];
    const readings = this.direct.addProduct(sources.loads, this.observe.addProduct(state, Float64Array.from(this.rest)));
    this.measured.addProduct(sources.shares, readings);
    const { read, standard } = this.criteria ? statistics(this, readings) : { read: readings, standard: this.standard };

    const worst = READ_KINDS.map(() => new Map()), inMedium = this.media?.map(() => new Map());
    const keep = (places, row, rank) => {
      const best = places.get(this.place[row]);
      if (!Number.isNaN(rank(row)) && (best === undefined || rank(row) > rank(best))) places.set(this.place[row], row);
    };
    const value = (row) => read[row];
    // A unit's worst reading is that nearest to its standard, or with none, its water's highest.
    const concern = (row) => (standard[row] > 0 ? read[row] / standard[row] : this.medium[row] === this.water ? -1 / (read[row] + 1e-30) : NaN);
    for (let row = 0; row < read.length; row++) {
      const inUnit = this.medium?.[row] >= 0;
      keep(worst[this.kind[row]], row, inUnit ? concern : value);
      if (inUnit) keep(inMedium[this.medium[row]], row, value);
    }
    return { sources, read, standard, inMedium, worst: Object.fromEntries(READ_KINDS.map((kind, number) => [kind, worst[number]])) };
  }

  get today() {
    return (this.solvedToday ??= this.solve([]));
  }

  inMedium(solved, medium, unit) {
    return solved.read[solved.inMedium[medium].get(unit)];
  }

  concentration(solved, kind, place) {
    if (kind === "units") return this.inMedium(solved, this.water, place) * this.scale;
    return Math.max(solved.read[solved.worst[kind].get(place)] * this.scale, 0);
  }

  exceedance(solved, kind, place) {
    const row = solved.worst[kind].get(place);
    return exceedanceOf(Math.max(solved.read[row] * this.scale, 0), solved.standard[row] * this.scale, this.scale);
  }

  // What each outfall, the land, the new outfalls, each other origin and all else add to a place's worst reading.
  causes({ sources, worst }, kind, place) {
    const row = worst[kind].get(place), { upper, onward, weight } = this;
    if (row === undefined || this.criteria) return undefined;
    const state = new Float64Array(this.states), effect = new Float64Array(sources.loads.length);
    this.observe.addRow(row, 1, state);
    for (let edge = upper.length - 1; edge >= 0; edge--) state[upper[edge]] += weight[edge] * state[upper[edge] + onward[edge]];
    this.direct.addRow(row, 1, effect);
    for (let at = 0; at < state.length; at++) if (state[at]) this.inject.addRow(at, state[at], effect);
    const outfalls = new Map();
    effect.forEach((each, source) => {
      if (each) outfalls.set(this.outfall[source], (outfalls.get(this.outfall[source]) ?? 0) + each * sources.loads[source]);
    });
    const added = sources.added.reduce((sum, { load, states }) => states.reduce((more, at) => more + load * state[at], sum), 0);
    const origins = this.origins.map(({ name, part }) => [name, part[row]]);
    let rest = origins.reduce((left, [, part]) => left - part, this.rest[row]);
    if (sources.shares.length) {
      const inFull = new Float64Array(sources.shares.length);
      this.measured.addRow(row, 1, inFull);
      const change = inFull.reduce((sum, each, measure) => sum + each * sources.shares[measure], 0);
      // Land whose load varies is part of the rest.
      if (outfalls.has(-1)) outfalls.set(-1, outfalls.get(-1) + change);
      else rest += change;
    }
    return { outfalls, added, origins, rest };
  }
}

// A negative scale marks a standard that is a minimum.
const exceedanceOf = (found, standard, scale) => (scale > 0 ? found / standard : standard / Math.max(found, standard / 100));
