// The map. Leaflet moves it; all features are drawn on one canvas, which keeps large networks quick.

const BACKDROP = {
  land: ["#f3f1ea"], catchments: ["#f3f1ea", "#e2dfd4"], bay: ["#dcebf5", "#55524a"], units: ["#dcebf5", "#8aa9bd"],
  lakes: ["#dcebf5", "#b5cfe0"], districts: ["", "#7d786c"], zones: ["", "#555555"],
};
const MARKERS = { sites: "square", candidates: "square", gauges: "square", intakes: "square", weirs: "diamond", units: "circle", samples: "diamond", outfalls: "circle", control_points: "triangle" };
const MARGIN = 0.2; // of the view, drawn beyond each edge for dragging

class RiverMap {
  constructor(view, onPick) {
    const options = { zoomAnimation: false, zoomSnap: 0, scrollWheelZoom: false, maxZoom: 19, inertia: false, dragging: !L.Browser.mobile };
    const map = (this.map = L.map("map", options));
    this.view = view;
    [this.canvas, this.overlay] = [0, 1].map(() => map.getPane("overlayPane").appendChild(element("canvas")));
    map.attributionControl.setPrefix("Leaflet");
    L.control.scale({ imperial: false }).addTo(map);
    this.fit();
    map.on("moveend resize", () => this.draw());
    // The wheel and a finger scroll the page until the map has been chosen.
    map.on("focus", () => [map.scrollWheelZoom, map.dragging].forEach((handler) => handler.enable()));
    map.on("keydown mousedown", ({ type }) => byId("map").classList.toggle("aiming", type === "keydown"));
    map.on("blur", () => map.scrollWheelZoom.disable());
    map.on("click", ({ latlng }) => onPick(this.pick(latlng, 12)));
    map.on("keypress", ({ originalEvent }) => originalEvent.key === "Enter" && onPick(this.pick(map.getCenter(), 60)));
  }

  latLng(x, y) { return this.map.unproject([x * 256, y * 256], 0); }

  fit() {
    const [west, north, east, south] = this.view.data.bounds;
    this.map.invalidateSize().fitBounds([this.latLng(west, north), this.latLng(east, south)], { padding: [24, 24], maxZoom: 15, animate: false });
  }

  showBackground(wanted, onFailure) {
    const { tiles, credit } = this.view.data;
    this.tiles ??= L.tileLayer(tiles, { attribution: element("span", {}, credit).innerHTML, opacity: 0.7, maxZoom: 19 }).on("tileerror", onFailure);
    wanted ? this.tiles.addTo(this.map) : this.tiles.remove();
    this.draw();
  }

  geometryOf(kind) {
    const geometry = this.view.table(kind)?.geometry;
    return geometry && outlines(geometry);
  }

  centreOn({ kind, row }) {
    if (kind === "cells") {
      const [x, y] = this.cellPosition(row);
      return this.map.panTo(this.latLng((x + this.left) / this.scale, (y + this.top) / this.scale), { animate: false });
    }
    const geometry = this.geometryOf(kind);
    if (!geometry?.paths[row]) return;
    const path = geometry.firstPath[row], [first, end] = geometry.firstVertex.subarray(path, path + 2);
    const a = (first + end - 1) >> 1, b = Math.min(a + 1, end - 1), { x, y } = geometry;
    const span = Math.hypot(x[end - 1] - x[first], y[end - 1] - y[first]);
    const zoom = span ? Math.max(this.map.getZoom(), Math.min(Math.log2(50 / 256 / span), 17)) : this.map.getZoom();
    this.map.setView(this.latLng((x[a] + x[b]) / 2, (y[a] + y[b]) / 2), zoom, { animate: false });
  }

  pick(latlng, pixels) {
    const { x, y } = this.map.project(latlng, 0).divideBy(256), pixel = 1 / 256 / 2 ** this.map.getZoom();
    const nearest = (kinds, within) => {
      let found;
      for (const kind of kinds) {
        const geometry = this.geometryOf(kind);
        for (const row of geometry ? this.shownRows(kind) : []) {
          const distance = distanceTo(geometry, row, x, y);
          if (distance <= within) [found, within] = [{ kind, row }, distance];
        }
      }
      return found;
    };
    const cells = this.view.case.cells, cell = cells ? cellsAlong(cells.grid, y)(x) : -1;
    const wet = cell >= 0 && !Number.isNaN(columnOf(cells, "depth_m").values[cell]);
    const areas = ["districts", "catchments", "lakes", "units"];
    return nearest(this.pointKinds, 9 * pixel) ?? nearest(["reaches"], pixels * pixel) ?? (wet ? { kind: "cells", row: cell } : undefined)
      ?? nearest(areas.filter((kind) => this.view.painted.includes(kind)), pixels * pixel) ?? nearest(areas, pixels * pixel);
  }

  get pointKinds() {
    const siting = ["siting", "sites"].includes(this.view.theme?.key);
    return Object.keys(MARKERS).filter((kind) => this.geometryOf(kind)?.dimension === 0 && kind !== (siting ? "candidates" : "sites"));
  }

  // Reaches are their own sites, so only the best of those get a marker.
  shownRows(kind) {
    const table = this.view.table(kind), rows = range(table.rows);
    if (kind === "control_points" && table.rows > 300 && columnOf(table, "generated")) return this.tellingPoints(table, rows);
    if (kind !== "sites") return rows;
    return rows.filter((row) => cellOf(columnOf(table, "kind"), row) !== "reach" || (row < 8 && cellOf(columnOf(table, "rank"), row)));
  }

  // Hundreds of generated points would hide the water, so only those that fail or limit are drawn.
  tellingPoints(table, rows) {
    const { view } = this, times = view.values("control_points", view.pollutant.columns.exceedance);
    const [generated, binding] = ["generated", `${view.pollutant.name}_binding`].map((name) => columnOf(table, name));
    return rows.filter((row) => cellOf(generated, row) === "no" || fails(times?.[row]) || (binding && cellOf(binding, row) === "yes"));
  }

  begin(canvas) {
    const { map } = this, size = map.getSize(), margin = size.multiplyBy(MARGIN).round(), ratio = Math.max(devicePixelRatio, 1.5);
    const corner = map.containerPointToLayerPoint(margin.multiplyBy(-1)), origin = corner.add(map.getPixelOrigin());
    const { x: width, y: height } = size.add(margin.multiplyBy(2));
    Object.assign(canvas, { width: width * ratio, height: height * ratio });
    Object.assign(canvas.style, { width: `${width}px`, height: `${height}px` });
    L.DomUtil.setPosition(canvas, corner);
    Object.assign(this, { width, height, margin, left: origin.x, top: origin.y, scale: 256 * 2 ** map.getZoom() });
    const pen = canvas.getContext("2d");
    pen.scale(ratio, ratio);
    return Object.assign(pen, { lineCap: "round", lineJoin: "round" });
  }

  trace(path, geometry, row) {
    const { x, y } = geometry, { scale, left, top, width, height } = this;
    eachPath(geometry, row, (first, end) => {
      let sides = 15; // those of the view that the whole path lies beyond
      for (let i = first; i < end && sides; i++) {
        const across = x[i] * scale - left, down = y[i] * scale - top;
        sides &= (across < 0) | ((across > width) << 1) | ((down < 0) << 2) | ((down > height) << 3);
      }
      for (let i = first, lastX, lastY; i < end && !sides; i++) {
        const across = x[i] * scale - left, down = y[i] * scale - top;
        if (i === first) path.moveTo(across, down);
        else if (i === end - 1 || Math.abs(across - lastX) + Math.abs(down - lastY) > 0.8) path.lineTo(across, down);
        else continue;
        lastX = across, lastY = down;
      }
    });
    return path;
  }

  position(geometry, row) {
    const at = geometry.paths[row] ? geometry.firstVertex[geometry.firstPath[row]] : -1;
    return [geometry.x[at] * this.scale - this.left, geometry.y[at] * this.scale - this.top];
  }

  // A function from a row to its class, if the theme colours that layer.
  classes(kind) {
    const { view } = this, { theme } = view, sited = kind === "sites" && theme?.key === "siting";
    const values = sited ? view.values(kind, "times") : view.painted.includes(kind) && view.values(kind, theme.column);
    return values && ((row) => classOf(theme, values[row]));
  }

  draw() {
    if (!this.map.getSize().x) return;
    const pen = this.begin(this.canvas);
    if (this.geometryOf("districts")?.dimension === 2 && !this.geometryOf("catchments")) this.drawAreas(pen, "districts", ...BACKDROP.land);
    for (const [kind, [fill, edge]] of Object.entries(BACKDROP)) {
      if (this.geometryOf(kind)?.dimension === 2) this.drawAreas(pen, kind, fill, edge);
      if (kind === "bay" && this.view.painted.includes("cells")) this.drawCells(pen);
    }
    for (const kind of ["open_boundary", "reaches", "units"]) {
      if (this.geometryOf(kind)?.dimension === 1 && (kind !== "units" || !this.geometryOf("reaches"))) this.drawLines(pen, kind);
    }
    for (const kind of this.pointKinds) this.drawPoints(pen, kind);
    new Labels(this, pen).draw();
    this.drawSelection();
  }

  drawAreas(pen, kind, fill, edge) {
    const { view } = this, geometry = this.geometryOf(kind), classOfRow = this.classes(kind), rows = range(view.table(kind).rows);
    const overTiles = this.tiles && this.map.hasLayer(this.tiles);
    if (kind === "units" && view.table("reaches") && !classOfRow) return;
    Object.assign(pen, { strokeStyle: edge ?? fill, lineWidth: kind === "catchments" ? 0.5 : 0.9, globalAlpha: overTiles ? 0.75 : 1 });
    pen.setLineDash(kind === "zones" ? [5, 4] : []);
    for (const row of rows) {
      const path = this.trace(new Path2D(), geometry, row);
      pen.fillStyle = classOfRow ? view.theme.pale[classOfRow(row)] ?? "#dddddd" : fill;
      if (classOfRow || (fill && !overTiles)) pen.fill(path, "evenodd");
      if (edge) pen.stroke(path);
    }
    pen.setLineDash([]);
    pen.globalAlpha = 1;
  }

  drawCells(pen) {
    const { view, width, height, scale } = this, { cells } = view.case, classOfRow = this.classes("cells");
    const image = new ImageData(width, height), pixels = new Uint32Array(image.data.buffer), depth = columnOf(cells, "depth_m").values;
    const palette = [...view.theme.pale, view.data.grey].map((hex) => parseInt(`ff${hex.slice(5)}${hex.slice(3, 5)}${hex.slice(1, 3)}`, 16));
    const colours = Uint32Array.from(depth, (metres, cell) => (Number.isNaN(metres) ? 0 : palette[classOfRow(cell)]));
    for (let down = 0; down < height; down++) {
      const cellAt = cellsAlong(cells.grid, (down + 0.5 + this.top) / scale);
      for (let across = 0; across < width; across++) {
        const cell = cellAt((across + 0.5 + this.left) / scale);
        if (cell >= 0) pixels[down * width + across] = colours[cell];
      }
    }
    const sheet = element("canvas", { width, height }), shore = new Path2D();
    sheet.getContext("2d").putImageData(image, 0, 0);
    for (const row of range(view.table("bay").rows)) this.trace(shore, this.geometryOf("bay"), row);
    pen.save();
    pen.clip(shore, "evenodd");
    pen.drawImage(sheet, 0, 0);
    pen.restore();
    pen.stroke(shore);
  }

  drawLines(pen, kind) {
    const { view } = this, table = view.table(kind), geometry = this.geometryOf(kind), classOfRow = this.classes(kind);
    const flow = columnOf(table, "flow_m3_s")?.values, most = flow?.reduce((a, b) => (b > a ? b : a), 0) || 1;
    const least = Math.max(0.6, Math.min(1.6, 1.6 * (400 / table.rows) ** 0.3 * 1.3 ** (this.map.getZoom() - (this.firstZoom ??= this.map.getZoom()))));
    const plain = kind === "open_boundary" ? "#b0267a" : view.painted.length && !view.painted.includes("samples") ? "#6b7f90" : "#8cc5e8";
    const batches = new Map();
    for (let row = 0; row < table.rows; row++) {
      const width = flow ? least + (5.5 - least) * Math.sqrt((flow[row] || 0) / most) : kind === "units" ? 7 : 2.5;
      const key = Math.round(width * 3) * 100 + (classOfRow ? classOfRow(row) : 99);
      if (!batches.has(key)) batches.set(key, []);
      batches.get(key).push(row);
    }
    const overAreas = ["catchments", "districts"].some((area) => view.painted.includes(area));
    for (const key of [...batches.keys()].sort((a, b) => a - b)) {
      pen.lineWidth = Math.floor(key / 100) / (overAreas ? 6 : 3);
      pen.strokeStyle = overAreas ? "#4a4a4a" : classOfRow ? view.theme.colours[key % 100] ?? view.data.grey : plain;
      // One path of many thousand lines is far slower to draw than many short ones.
      for (let rows = batches.get(key), from = 0; from < rows.length; from += 50) {
        pen.beginPath();
        for (const row of rows.slice(from, from + 50)) this.trace(pen, geometry, row);
        pen.stroke();
      }
    }
  }

  marker(pen, shape, [x, y], radius) {
    const corners = { triangle: 3, diamond: 4 }[shape];
    pen.beginPath();
    if (shape === "circle") pen.arc(x, y, radius, 0, 2 * Math.PI);
    else if (shape === "square") pen.rect(x - 0.85 * radius, y - 0.85 * radius, 1.7 * radius, 1.7 * radius);
    else for (const i of range(corners)) pen.lineTo(x + 1.35 * radius * Math.sin((2 * Math.PI * i) / corners), y - 1.35 * radius * Math.cos((2 * Math.PI * i) / corners));
    pen.closePath();
  }

  drawPoints(pen, kind) {
    const { view } = this, geometry = this.geometryOf(kind), classOfRow = this.classes(kind);
    const isSeen = ([x, y]) => x > 0 && x < this.width && y > 0 && y < this.height;
    const rows = this.shownRows(kind).filter((row) => isSeen(this.position(geometry, row)));
    const load = kind === "outfalls" && view.values(kind, view.pollutant?.columns.load), most = load && load.reduce((a, b) => (b > a ? b : a), 0);
    const crowding = Math.max(0.3, Math.min(1, (40 / rows.length) ** 0.3));
    if (classOfRow) rows.sort((a, b) => ((classOfRow(a) + 1) % (view.theme.colours.length + 1)) - ((classOfRow(b) + 1) % (view.theme.colours.length + 1)));
    Object.assign(pen, { strokeStyle: "#222222", lineWidth: crowding });
    for (const row of rows) {
      const radius = kind === "units" ? 11 : most ? 3.5 + 5 * Math.sqrt((load[row] || 0) / most) : 5.5;
      this.marker(pen, MARKERS[kind], this.position(geometry, row), crowding * radius);
      pen.fillStyle = classOfRow ? view.theme.colours[classOfRow(row)] ?? view.data.grey : "white";
      pen.fill();
      if (kind !== "sites" || rows.length < 300) pen.stroke();
    }
  }

  drawSelection() {
    const { view } = this, pen = this.begin(this.overlay), { kind, row } = view.selected ?? {}, geometry = kind && this.geometryOf(kind);
    for (const { reach } of view.isBase && this.geometryOf("reaches") ? view.edits : []) {
      if (reach === undefined) continue;
      const lines = this.geometryOf("reaches"), at = lines.firstVertex[lines.firstPath[reach + view.data.course.reversed[reach]]] - view.data.course.reversed[reach];
      this.marker(pen, "circle", [lines.x[at] * this.scale - this.left, lines.y[at] * this.scale - this.top], 7);
      Object.assign(pen, { fillStyle: "#ffd54a", strokeStyle: "#222222", lineWidth: 1.5 }).fill();
      pen.stroke();
    }
    Object.assign(pen, { strokeStyle: "#d6189a", lineWidth: geometry?.dimension === 1 ? 11 : 2.5, globalAlpha: geometry?.dimension === 1 ? 0.45 : 1 });
    if (geometry?.dimension) return pen.stroke(this.trace(new Path2D(), geometry, row));
    if (geometry) this.marker(pen, "circle", this.position(geometry, row), 13);
    else if (kind === "cells") this.marker(pen, "square", this.cellPosition(row), 7);
    else pen.beginPath();
    pen.stroke();
  }

  // What is in view, with its scale, on a canvas that can shrink to the paper.
  copy() {
    const sheet = element("canvas", { "aria-hidden": "true" });
    const size = this.map.getSize(), ratio = this.canvas.width / this.width, bar = document.querySelector(".leaflet-control-scale-line");
    const pen = Object.assign(sheet, { width: size.x * ratio, height: size.y * ratio }).getContext("2d");
    for (const layer of [this.canvas, this.overlay]) pen.drawImage(layer, -this.margin.x * ratio, -this.margin.y * ratio);
    pen.scale(ratio, ratio);
    pen.fillRect(12, size.y - 12, parseFloat(bar.style.width), 2);
    Object.assign(pen, { font: "12px system-ui, sans-serif" }).fillText(bar.textContent, 12, size.y - 17);
    return sheet;
  }

  // The cubics run from the map to the grid, so the way back is found by iterating.
  cellPosition(cell) {
    const { origin, size, fit, columns } = this.view.case.cells.grid, wanted = [(cell % columns) + 0.5, Math.floor(cell / columns) + 0.5];
    const at = [0.5, 0.5], value = (c) => c.reduce((sum, term, i) => sum + term * at[0] ** (i >> 2) * at[1] ** (i & 3), 0);
    for (const i of range(16)) at[i % 2] += (wanted[i % 2] - value(fit[i % 2])) / fit[i % 2][i % 2 ? 1 : 4];
    return [(origin[0] + at[0] * size) * this.scale - this.left, (origin[1] + at[1] * size) * this.scale - this.top];
  }
}
