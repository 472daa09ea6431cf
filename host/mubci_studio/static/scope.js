// Scrolling EEG and its spectrum.

import { byId, put, svg } from "./draw.js";

const [LANE, LANE_UV, LEFT] = [36, 50, 44];
const [LOW_DB, HIGH_DB, HEIGHT] = [-20, 30, 220];

const text = (x, y, anchor, words, look = "soft") => svg("text", { class: look, x, y, "text-anchor": anchor }, words);
const line = (row, points) => svg("polyline", { class: `c${row % 6}`, points: points.map((point) => point.map((v) => v.toFixed(1))).join(" ") });
const within = (value, low, high) => Math.min(high, Math.max(low, value));

export function drawScope({ scope, channels, stale }) {
  byId("scope").hidden = !scope;
  if (!scope) return;
  const live = scope.traces_uv && !stale;
  put("scope-note", live
    ? `The EEG is filtered to 1-40 Hz, and a lane spans ±${LANE_UV} µV. The spectrum is unfiltered, in dB of 1 µV²/Hz. Imagery lowers its peak near 10 Hz.`
    : "Waiting for EEG. A board that sends only labels has none to show.");
  if (!live) return ["traces", "spectra"].forEach((id) => byId(id).replaceChildren());
  drawTraces(scope, channels.filter(Boolean));
  drawSpectra(scope.spectra_db);
}

function drawTraces({ traces_uv: traces, points, seconds }, names) {
  const [width, bottom] = [byId("traces").clientWidth - LEFT, LANE * traces.length];
  byId("traces").setAttribute("height", bottom + 18);
  byId("traces").replaceChildren(
    ...traces.flatMap((trace, row) => [
      text(0, LANE * (row + 0.6), "start", names[row].slice(0, 5), `c${row % 6}`),
      line(row, trace.map((uv, at) => [
        LEFT + width * (1 - (trace.length - at) / points), LANE * (row + 0.5 - within(uv / LANE_UV, -1, 1) / 2)]))]),
    text(LEFT, bottom + 14, "start", `${seconds} s ago`), text(LEFT + width, bottom + 14, "end", "now"));
}

function drawSpectra(spectra) {
  const [left, top] = [28, spectra[0].length];
  const x = (hz) => left + ((byId("spectra").clientWidth - left - 8) * hz) / top;
  const y = (db) => 8 + (HEIGHT * (HIGH_DB - within(db, LOW_DB, HIGH_DB))) / (HIGH_DB - LOW_DB);
  const tens = (from, to) => Array.from({ length: Math.floor((to - from) / 10) + 1 }, (_, i) => from + 10 * i);
  byId("spectra").setAttribute("height", HEIGHT + 42);
  byId("spectra").replaceChildren(
    ...tens(LOW_DB, HIGH_DB).flatMap((db) => [svg("path", { class: "grid", d: `M${left} ${y(db)}H${x(top)}` }), text(left - 4, y(db) + 4, "end", `${db}`)]),
    ...tens(10, top).flatMap((hz) => [svg("path", { class: "grid", d: `M${x(hz)} 8V${HEIGHT + 8}` }), text(x(hz), HEIGHT + 24, "middle", `${hz}`)]),
    text(x(top / 2), HEIGHT + 39, "middle", "Hz"),
    ...spectra.map((spectrum, row) => line(row, spectrum.map((db, at) => [x(at + 1), y(db)]))));
}
