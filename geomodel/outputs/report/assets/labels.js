// The names on the map: of points first, then of lakes, zones, rivers and districts, where there is room.

const LABEL_WIDTH = 150; // pixels
const MOST_NAMED_AREAS = 40;
const MOST_NAMED_RIVERS = 14;
const WATER_NAME = { font: "italic 12px system-ui, sans-serif", fillStyle: "#14507f" };
const AREA_NAME = { font: "600 12px system-ui, sans-serif", fillStyle: "#5a5648" };

class Labels {
  constructor(map, pen) {
    Object.assign(this, { map, pen, view: map.view, taken: [] });
  }

  draw() {
    Object.assign(this.pen, { strokeStyle: "#ffffffdd", lineWidth: 3.5 });
    for (const kind of this.map.pointKinds.reverse()) this.ofPoints(kind);
    this.ofAreas("lakes", "name", WATER_NAME);
    this.ofAreas("zones", "id", AREA_NAME);
    this.ofRivers();
    this.ofAreas("districts", "id", AREA_NAME);
  }

  isSeen([x, y]) {
    const { margin, width, height } = this.map;
    return x > margin.x && x < width - margin.x && y > margin.y + 8 && y < height - margin.y - 8;
  }

  // The start of a name that is too wide; the panel has all of it.
  shortened(name) {
    const letters = [...name.replace(/\s+/g, " ")].slice(0, 60);
    if (this.pen.measureText(name).width <= LABEL_WIDTH) return letters.join("");
    while (this.pen.measureText(`${letters.join("")}…`).width > LABEL_WIDTH) letters.pop();
    return `${letters.join("").trimEnd()}…`;
  }

  // Writes a name at the first free place; each is a function from its width to its left end and its middle.
  write(name, places) {
    const words = this.shortened(name);
    const width = this.pen.measureText(words).width;
    const isFree = ([left, y]) => this.isSeen([left, y]) && this.isSeen([left + width, y])
      && this.taken.every((box) => left > box.right || left + width < box.left || Math.abs(y - box.y) > 13);
    const found = places.map((place) => place(width)).find(isFree);
    if (!found) return false;
    const [left, y] = found;
    this.taken.push({ left: left - 4, right: left + width + 4, y });
    this.pen.strokeText(words, left, y + 4);
    this.pen.fillText(words, left, y + 4);
    return true;
  }

  ofPoints(kind) {
    const { map } = this;
    const table = this.view.table(kind);
    const geometry = map.geometryOf(kind);
    const rank = kind === "sites" && columnOf(table, "rank");
    const names = rank || columnOf(table, "site") || columnOf(table, "id");
    const rows = map.shownRows(kind).slice(0, rank ? 8 : undefined).filter((row) => this.isSeen(map.position(geometry, row)));
    const gap = kind === "units" ? 15 : 11;
    const done = new Set();
    Object.assign(this.pen, { font: "12px system-ui, sans-serif", fillStyle: "#222222" });
    for (const row of rows.length <= map.width / 55 ? rows : []) {
      const [x, y] = map.position(geometry, row);
      if (done.has(`${x} ${y}`)) continue;
      done.add(`${x} ${y}`);
      this.write(shownOf(names, row) ?? "", [() => [x + gap, y], (width) => [x - gap - width, y], (width) => [x - width / 2, y - 16], (width) => [x - width / 2, y + 16]]);
    }
  }

  ofAreas(kind, column, style) {
    const { map } = this;
    const table = this.view.table(kind);
    const geometry = map.geometryOf(kind);
    const names = columnOf(table, column) ?? columnOf(table, "id");
    if (geometry?.dimension !== 2 || table.rows > MOST_NAMED_AREAS || (kind === "lakes" && names.whole)) return;
    Object.assign(this.pen, style);
    for (const row of range(table.rows)) {
      const places = this.pointsInside(geometry, row).map(([x, y]) => (width) => [x - width / 2, y]);
      if (cellOf(names, row)) this.write(cellOf(names, row), places);
    }
  }

  // Points of a lattice over the part of a polygon that is in view, the nearest to their middle first.
  pointsInside(geometry, row) {
    const { scale, left, top, margin, width, height } = this.map;
    const box = [width - margin.x, height - margin.y, margin.x, margin.y];
    const seen = (value, axis) => Math.min(Math.max(value, axis ? margin.y : margin.x), axis ? height - margin.y : width - margin.x);
    eachPath(geometry, row, (first, end) => {
      for (let at = first; at < end; at++) {
        [geometry.x[at] * scale - left, geometry.y[at] * scale - top].forEach((value, axis) => {
          box[axis] = Math.min(box[axis], seen(value, axis));
          box[axis + 2] = Math.max(box[axis + 2], seen(value, axis));
        });
      }
    });
    const outline = this.map.trace(new Path2D(), geometry, row);
    const ratio = this.pen.getTransform().a;
    const lattice = range(81).map((at) => [box[0] + ((box[2] - box[0]) * ((at % 9) + 0.5)) / 9, box[1] + ((box[3] - box[1]) * (Math.floor(at / 9) + 0.5)) / 9]);
    const inside = lattice.filter(([x, y]) => this.pen.isPointInPath(outline, x * ratio, y * ratio, "evenodd"));
    const middle = [0, 1].map((axis) => inside.reduce((sum, point) => sum + point[axis], 0) / inside.length);
    const away = ([x, y]) => Math.hypot(x - middle[0], y - middle[1]);
    return inside.sort((a, b) => away(a) - away(b));
  }

  // Each name once, beside a reach in the middle of what is seen of it, and the largest rivers first.
  ofRivers() {
    const { map } = this;
    const table = this.view.table("reaches");
    const geometry = map.geometryOf("reaches");
    const names = columnOf(table, "name");
    if (!names?.words || !geometry) return;
    const flow = columnOf(table, "flow_m3_s").values;
    const byName = new Map();
    for (const row of range(table.rows)) {
      if (names.codes[row] < 0 || !this.isSeen(map.position(geometry, row))) continue;
      if (!byName.has(names.codes[row])) byName.set(names.codes[row], []);
      byName.get(names.codes[row]).push(row);
    }
    const rivers = [...byName.values()].map((rows) => rows.sort((a, b) => flow[b] - flow[a]));
    Object.assign(this.pen, WATER_NAME);
    for (const rows of rivers.sort((a, b) => flow[b[0]] - flow[a[0]]).slice(0, MOST_NAMED_RIVERS)) {
      const places = [0.5, 0.3, 0.7, 0.1, 0.9].flatMap((share) => {
        const [x, y] = map.position(geometry, rows[Math.floor(share * rows.length)]);
        return [() => [x + 7, y], (width) => [x - 7 - width, y]];
      });
      this.write(cellOf(names, rows[0]), places);
    }
  }
}
