"use strict";

const element = (id) => document.getElementById(id);
const data = JSON.parse(element("data").textContent);
const [rows, columns] = data.shape;
const { INK, MUTED, ALERT, BORDER, WATER, ACTION, OBSERVED } = data.inks;
const UNREACHED = [217, 220, 225, 255];
const LOG_DECADES = 6;

const view = { pointer: null, timer: null, hasMoved: false, toPlace: null, toTime: null };
let cellAt; // for each cell of the grid its number among the cells of land, or -1
let landCount = 0;

const frame = () => Number(element("time").value);
const layers = [...data.compartments, ...(data.arrival ? [data.arrival] : [])];
const shown = () => layers[element("compartment").selectedIndex];
const showsArrival = () => shown() === data.arrival;
const hasLog = () => !showsArrival() && shown().bottom >= 0;
const isLog = () => element("scale").value === "log" && hasLog();
const codeOf = (layer, cell) => layer.codes[(layer === data.arrival ? 0 : frame() * landCount) + cell];

// ---- The data, as packing.py left it

async function inflate(text) {
  const bytes = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

async function unpack(compartment) {
  const bytes = await inflate(compartment.codes);
  const codes = new Int16Array(bytes.length / 2);
  for (let start = 0; start < codes.length; start += landCount) {
    for (let i = start, change = 0; i < start + landCount; i++) {
      const folded = bytes[i] | (bytes[codes.length + i] << 8);
      change += (folded >> 1) ^ -(folded & 1);
      codes[i] = change + (start ? codes[i - landCount] : 0);
    }
  }
  compartment.codes = codes;
  compartment.sizes = Array.from({ length: 2 + 900 * (data.decades + 2) }, (_, code) =>
    code < 2 ? 0 : Number(`${100 + ((code - 2) % 900)}e${compartment.lowest + Math.floor((code - 2) / 900)}`));
}

const valueOf = (layer, code) => (code < 0 ? -layer.sizes[-code] : layer.sizes[code]);

/** A time is kept to three figures, so a late date is good only to the month. */
function timeText(time) {
  if (!data.calendar) return time.toLocaleString("en", { maximumSignificantDigits: 3 });
  const days = time * data.calendar.days;
  const date = new Date(Date.parse(data.calendar.start) + days * 864e5);
  const parts = { day: days < 1000 ? "numeric" : undefined, month: days < 10000 ? "short" : undefined, year: "numeric" };
  return date.toLocaleDateString("en-GB", { ...parts, timeZone: "UTC" });
}

function valueText(compartment, code) {
  if (compartment === data.arrival) return code ? timeText(valueOf(compartment, code)) : "never";
  if (Math.abs(code) === 1) return `< 1e${compartment.lowest + 2}`;
  const value = valueOf(compartment, code);
  if (value === 0) return "0";
  return Math.abs(value) >= 1e-3 && Math.abs(value) < 1e3 ? value.toPrecision(3) : value.toExponential(2);
}

// ---- Scales

/** How far up a linear or logarithmic axis that ends at `top` a value lies, from 0 to 1. */
function height(value, top, bottom = 0) {
  const share = isLog() ? 1 + Math.log10(value / top) / LOG_DECADES : (value - bottom) / (top - bottom);
  return Math.max(0, Math.min(1, share || 0));
}

function roundStep(most) {
  const power = 10 ** Math.floor(Math.log10(most));
  return [5, 2, 1].map((step) => step * power).find((step) => step <= most) ?? power;
}

/** A few round values on a linear axis. */
function ticks(bottom, top) {
  const step = roundStep((top - bottom) / 2.5);
  const first = Math.ceil(bottom / step - 1e-9) || 0;
  return Array.from({ length: Math.floor(top / step + 1e-9) + 1 - first }, (_, n) => (first + n) * step);
}

/** The same on the axis of values, which may be logarithmic. */
function valueTicks(bottom, top) {
  if (isLog()) return [0, 2, 4].map((down) => 10 ** (Math.floor(Math.log10(top)) - down));
  return ticks(bottom, top);
}

function short(value) {
  if (value && (Math.abs(value) < 1e-3 || Math.abs(value) >= 1e12)) return Number(value.toPrecision(3)).toExponential();
  return value.toLocaleString("en", { maximumSignificantDigits: 4, notation: value >= 1e6 ? "compact" : "standard" });
}

// ---- Drawing

function surface(id) {
  const canvas = element(id);
  const pen = canvas.getContext("2d");
  const [width, depth] = [canvas.clientWidth, canvas.clientHeight];
  [canvas.width, canvas.height] = [width * devicePixelRatio, depth * devicePixelRatio];
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.lineJoin = "round";
  return [pen, width, depth];
}

function write(pen, text, x, y, align = "left", colour = INK, font = "12px") {
  Object.assign(pen, { font: `${font} system-ui, sans-serif`, textAlign: align, textBaseline: "middle" });
  Object.assign(pen, { strokeStyle: "#ffffffdd", lineWidth: 3, fillStyle: colour });
  pen.strokeText(text, x, y);
  pen.fillText(text, x, y);
}

function stroke(pen, lines, toScreen, colour, width) {
  pen.beginPath();
  for (const line of lines) line.forEach((point, n) => pen[n ? "lineTo" : "moveTo"](...toScreen(point)));
  Object.assign(pen, { strokeStyle: colour, lineWidth: width });
  pen.stroke();
}

/** Draws a line chart, and returns the function from a pointer's x to a value along the axis. */
function chart(id, { points, right, bottom, top, title, label, marks = data.timeTicks }, decorate) {
  const [pen, width, depth] = surface(id);
  const left = 52;
  const floor = depth - 38;
  const span = width - 72;
  const rise = depth - 66;
  const toScreen = ([x, y]) => [left + (span * x) / right, floor - rise * height(y, top, bottom)];
  for (const y of valueTicks(bottom, top)) {
    stroke(pen, [[[0, y], [right, y]]], toScreen, "#e4e6ea", 1);
    write(pen, short(y), left - 6, toScreen([0, y])[1], "right", MUTED);
  }
  for (const [x, text] of marks) write(pen, text, toScreen([x, 0])[0], floor + 12, "center", MUTED);
  write(pen, title, 0, 10, "left", INK, "14px");
  write(pen, label, left + span / 2, depth - 8, "center");
  stroke(pen, [points], toScreen, ALERT, 2);
  decorate((x, colour) => stroke(pen, [[[x, bottom], [x, top]]], toScreen, colour, 1.5), pen, toScreen);
  return (x) => ((x - left) / span) * right;
}

function drawCurve() {
  const { amounts, label } = showsArrival() ? data.compartments[data.first] : shown();
  const points = data.times.map((time, n) => [time, amounts[n]]);
  const right = data.times.at(-1) || 1;
  const bottom = 1.05 * Math.min(0, ...amounts);
  const top = 1.05 * Math.max(0, ...amounts) || (bottom ? 0 : 1);
  const title = `${label}, ${data.amountLabel}: ${short(amounts[frame()])}`;
  view.toTime = chart("curve", { points, right, bottom, top, title, label: data.timeLabel }, (mark) => {
    for (const { spells } of data.interventions) for (const [start] of spells) if (start) mark(start, `${ACTION}33`);
    mark(data.times[frame()], INK);
  });
}

function drawIncidence() {
  const { period, edges, observed, simulated } = data.incidence;
  const points = (simulated ?? []).map((cases, n) => [(edges[n] + edges[n + 1]) / 2, cases]);
  const top = 1.05 * Math.max(...observed, ...(simulated ?? [])) || 1;
  const title = `Cases per ${period}: observed (bars)${simulated ? ", simulated" : ""}`;
  const contents = { points, right: edges.at(-1), bottom: 0, top, title, label: data.timeLabel };
  chart("incidence", contents, (mark, pen, toScreen) => {
    pen.fillStyle = `${OBSERVED}aa`;
    observed.forEach((cases, n) => {
      const [[left, high], [right, floor]] = [toScreen([edges[n], cases]), toScreen([edges[n + 1], 0])];
      pen.fillRect(left, high, right - left, floor - high);
    });
    mark(data.times[frame()], INK);
  });
}

/** The observed cases so far: bold while they are recent, and then hollow. */
function drawCases(pen, toScreen) {
  const now = showsArrival() ? Infinity : data.times[frame()];
  for (const [time, ...place] of data.cases.filter(([time]) => time <= now)) {
    const isRecent = time > now - data.recentShare * data.times.at(-1);
    pen.beginPath();
    pen.arc(...toScreen(place), isRecent ? 4 : 2.5, 0, 2 * Math.PI);
    Object.assign(pen, { fillStyle: OBSERVED, strokeStyle: isRecent ? "white" : OBSERVED, lineWidth: 1 });
    if (isRecent) pen.fill();
    pen.stroke();
  }
}

function drawProfile() {
  const compartment = shown();
  const cells = Array.from(cellAt).filter((cell) => !showsArrival() || codeOf(compartment, cell));
  const points = cells.map((cell) => [(cell + 0.5) * data.spacing, valueOf(compartment, codeOf(compartment, cell))]);
  const { bottom = 0, top, unit: title } = compartment;
  const right = columns * data.spacing;
  const label = data.lengthUnit ? `x (${data.lengthUnit})` : "x";
  const marks = ticks(0, right).map((x) => [x, short(x)]);
  const toX = chart("map", { points, right, bottom, top, title, label, marks }, (mark) => {
    for (const [[x]] of data.barriers) mark(x, WATER);
    for (const n of data.active[frame()]) for (const [x] of data.interventions[n].outline.flat()) mark(x, ACTION);
  });
  view.toPlace = (x) => [toX(x), data.spacing / 2];
}

const palette = () => shown().colours ?? data.colours;

function cellImage() {
  const compartment = shown();
  const image = new ImageData(columns, rows);
  const colourOf = (value) => palette()[Math.round(255 * height(value, compartment.top, compartment.bottom))];
  const [colours, negatives] = [1, -1].map((sign) => compartment.sizes.map((size) => colourOf(sign * size)));
  if (showsArrival()) colours[0] = UNREACHED;
  cellAt.forEach((cell, i) => {
    const pixel = (rows - 1 - Math.floor(i / columns)) * columns + (i % columns);
    const code = codeOf(compartment, cell);
    if (cell >= 0) image.data.set(code < 0 ? negatives[-code] : colours[code], 4 * pixel);
  });
  const canvas = Object.assign(document.createElement("canvas"), { width: columns, height: rows });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

function drawMap() {
  const [pen, width, depth] = surface("map");
  const [east, north] = [columns * data.spacing, rows * data.spacing];
  const zoom = 0.92 * Math.min(width / east, depth / north);
  const [left, bottom] = [(width - zoom * east) / 2, (depth + zoom * north) / 2];
  const toScreen = ([x, y]) => [left + zoom * x, bottom - zoom * y];
  view.toPlace = (x, y) => [(x - left) / zoom, (bottom - y) / zoom];

  pen.imageSmoothingEnabled = false;
  pen.drawImage(cellImage(), ...toScreen([0, north]), zoom * east, zoom * north);
  stroke(pen, data.borders, toScreen, BORDER, 0.7);
  stroke(pen, data.coast, toScreen, INK, 0.8);
  stroke(pen, data.barriers, toScreen, WATER, 2);
  const labels = [...new Set(data.active[frame()].map((n) => data.interventions[n].label))];
  labels.forEach((label, line) => write(pen, label, 12, 18 + 20 * line, "left", ACTION, "bold 15px"));
  data.active[frame()].forEach((n) => {
    stroke(pen, data.interventions[n].outline, toScreen, ACTION, 2);
    pen.fillStyle = `${ACTION}22`;
    pen.fill("evenodd");
  });
  drawCases(pen, toScreen);

  const taken = [];
  for (const [name, ...place] of data.places) {
    const [x, y] = toScreen(place);
    if (taken.some(([otherX, otherY]) => Math.abs(x - otherX) < 75 && Math.abs(y - otherY) < 14)) continue;
    taken.push([x, y]);
    write(pen, data.hasTowns ? `• ${name}` : name, x - 3, y, data.hasTowns ? "left" : "center");
  }
  if (!data.lengthUnit) return;
  const length = data.scaleBar;
  stroke(pen, [[[width - 16 - zoom * length, depth - 12], [width - 16, depth - 12]]], (point) => point, INK, 3);
  write(pen, `${short(length)} ${data.lengthUnit}`, width - 16 - (zoom * length) / 2, depth - 24, "center");
}

function drawLegend() {
  const [pen, width] = surface("legend");
  const { top, bottom = 0, unit } = shown();
  const left = 8;
  const span = width - 24;
  palette().forEach(([red, green, blue], n) => {
    pen.fillStyle = `rgb(${red} ${green} ${blue})`;
    pen.fillRect(left + (span * n) / 256, 22, span / 256 + 1, 14);
  });
  write(pen, unit, 0, 10, "left", INK, unit.length > 45 ? "12px" : "14px");
  for (const [value, text] of shown().ticks ?? valueTicks(bottom, top).map((value) => [value, short(value)])) {
    const share = height(value, top, bottom);
    write(pen, text, left + span * share, 47, share < 0.05 ? "left" : share > 0.95 ? "right" : "center", MUTED);
  }
}

function showValues() {
  const [column, row] = (view.pointer ? view.toPlace(...view.pointer) : [-1, -1]).map((v) => Math.floor(v / data.spacing));
  const cell = column >= 0 && column < columns ? (cellAt[row * columns + column] ?? -1) : -1;
  const [x, y] = [column, row].map((index) => Number(((index + 0.5) * data.spacing).toPrecision(7)));
  const place = `At x = ${x}${data.isMap ? `, y = ${y}` : ""} ${data.lengthUnit}`;
  element("place").textContent = cell < 0 ? "Point at the map for values" : place;
  layers.forEach((compartment, n) => {
    element("values").rows[n].cells[1].textContent = cell < 0 ? "" : valueText(compartment, codeOf(compartment, cell));
  });
}

function draw() {
  element("clock").textContent = data.clocks[frame()];
  element("scale").disabled = !hasLog();
  if (data.isMap) drawLegend();
  (data.isMap ? drawMap : drawProfile)();
  drawCurve();
  if (data.incidence) drawIncidence();
  showValues();
}

// ---- Controls

function goTo(index) {
  view.hasMoved = true;
  element("time").value = index;
  draw();
}

function togglePlay() {
  const last = data.times.length - 1;
  if (view.timer) {
    view.timer = clearInterval(view.timer);
  } else {
    if (showsArrival()) element("compartment").selectedIndex = data.first;
    if (frame() === last || !view.hasMoved) goTo(0);
    view.timer = setInterval(() => (frame() < last ? goTo(frame() + 1) : togglePlay()), Math.min(500, 10000 / last));
  }
  element("play").textContent = view.timer ? "Pause" : "Play";
}

function point(event) {
  view.pointer = event.type === "pointerleave" ? null : [event.offsetX, event.offsetY];
  showValues();
}

async function start() {
  cellAt = Int32Array.from(await inflate(data.land), (isLand) => (isLand ? landCount++ : -1));
  await Promise.all(layers.map(unpack));
  for (const { name = "arrival_time", label, unit } of layers) {
    element("compartment").add(new Option(label, name));
    const row = element("values").tBodies[0].insertRow();
    row.append(Object.assign(document.createElement("th"), { textContent: unit }), document.createElement("td"));
  }
  element("compartment").selectedIndex = data.first;
  element("time").max = data.times.length - 1;
  element("time").value = data.opening;
  element("incidence").hidden = !data.incidence;
  element("legend").hidden = !data.isMap;
  element("time").addEventListener("input", () => goTo(frame()));
  for (const id of ["compartment", "scale"]) element(id).addEventListener("input", draw);
  for (const type of ["pointermove", "pointerdown", "pointerleave"]) element("map").addEventListener(type, point);
  element("curve").addEventListener("click", (event) => {
    const gaps = data.times.map((time) => Math.abs(time - view.toTime(event.offsetX)));
    goTo(gaps.indexOf(Math.min(...gaps)));
  });
  element("play").addEventListener("click", togglePlay);
  element("play").disabled = false;
  addEventListener("resize", draw);
  draw();
}

start();
