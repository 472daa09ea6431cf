// The electrodes: on a head, in a table, and in words.

import { byId, html, put, svg } from "./draw.js";

const LOOKS = {
  good: ["✓", "good"], railed: ["✕", "bad"], flat: ["–", "bad"], mains: ["≈", "warn"], noisy: ["!", "warn"],
  high: ["Ω", "warn"], unknown: ["…", "soft"], unused: ["", "soft"],
};
const TRACE_UV = 50;
let places = new Map();

export function learnPlaces(known) {
  places = new Map(Object.entries(known).map(([name, place]) => [name.toLowerCase(), place]));
  put("places", ...Object.keys(known).filter((name) => !name.endsWith("h")).map((value) => html("option", { value })));
}

export const typedNames = () => [...byId("inputs").querySelectorAll("input")].map((input) => input.value.trim());

export function setNames(names) {
  byId("inputs").querySelectorAll("input").forEach((input, row) => (input.value = names[row] ?? ""));
}

export const inUse = (state, names = state.channels) =>
  state.inputs.map((input, row) => ({ ...input, name: names[row] })).filter((input) => input.name);

export const troubled = (state, used) => used.filter((input) => input.status in state.advice);

export function advice(state, used) {
  const bad = troubled(state, used);
  const lines = [...new Set(bad.map((input) => input.status))].map((status) => {
    const names = bad.filter((input) => input.status === status).map((input) => input.name);
    return `${names.join(", ")} (${status}): ${state.advice[status]}`;
  });
  return bad.length > 1 && bad.length === used.length ? [state.advice.all, ...lines] : lines;
}

// The decoder may have left out a channel that passes these rules of thumb.
export function chip({ name, status }, leftOut) {
  const [mark, look] = leftOut ? LOOKS.railed : LOOKS[status];
  const words = [status === "good" || status === "unknown" ? "" : status, leftOut ? "left out" : ""].filter(Boolean);
  return html("span", { class: `badge ${look}` }, `${mark} ${name} ${words.join(", ")}`.trim());
}

export function drawSignal(state) {
  const body = byId("inputs");
  if (!body.rows.length) body.append(...state.channels.map(newRow));
  // Once the recording has started, it is the server that knows which inputs are in it.
  if (state.stage !== "check") setNames(state.channels);
  const names = typedNames();
  const measured = state.inputs.some((input) => typeof input.impedance_kohm === "number");
  byId("impedance").hidden = !measured;
  state.inputs.forEach((input, row) => {
    const [, name, trace, eeg, mains, impedance, verdict] = body.rows[row].cells;
    const status = names[row] ? input.status : "unused";
    const points = (input.trace_uv ?? []).map((uv, x) => `${x},${Math.max(-TRACE_UV, Math.min(TRACE_UV, -uv))}`);
    name.firstChild.disabled = state.stage !== "check";
    trace.querySelector("polyline").setAttribute("points", points.join(" "));
    eeg.textContent = input.eeg_uv?.toFixed(1) ?? "";
    mains.textContent = input.mains_uv?.toFixed(1) ?? "";
    impedance.textContent = input.impedance_kohm?.toFixed(0) ?? "";
    impedance.hidden = !measured;
    verdict.textContent = `${LOOKS[status][0]} ${status !== "unknown" ? status : state.stale ? "no signal" : "waiting"}`;
    verdict.className = LOOKS[status][1];
  });
  const used = inUse(state, names);
  drawHead(used);
  put("advice", ...advice(state, used).map((line) => html("li", {}, line)));
}

function newRow(name, row) {
  const input = html("input", { value: name, list: "places", maxlength: 16, "aria-label": `Name of input ${row + 1}` });
  const box = { class: "trace", viewBox: `0 ${-TRACE_UV} 160 ${2 * TRACE_UV}`, preserveAspectRatio: "none" };
  return html("tr", {}, html("td", { class: "soft" }, `${row + 1}`), html("td", {}, input),
    html("td", {}, svg("svg", { ...box, "aria-hidden": true }, svg("polyline"))),
    html("td", { class: "number" }), html("td", { class: "number" }), html("td", { class: "number" }), html("td"));
}

// Electrodes whose names give no place go in rows under the head.
function drawHead(used) {
  const strangers = used.filter(({ name }) => !places.has(name.toLowerCase())).length;
  let unplaced = 0;
  const electrodes = used.map(({ name, status }) => {
    const place = places.get(name.toLowerCase());
    const [x, y] = place
      ? [100 * place[0], -100 * place[1]]
      : [27 * ((unplaced % 8) - (Math.min(strangers, 8) - 1) / 2), 138 + 27 * Math.floor(unplaced++ / 8)];
    return svg("g", { class: `electrode ${LOOKS[status][1]}`, transform: `translate(${x} ${y})` },
      svg("circle", { r: 9.3 }), svg("text", { y: 0 }, name.slice(0, 4)), svg("text", { y: 6.8 }, LOOKS[status][0]));
  });
  byId("head").setAttribute("viewBox", `-116 -120 232 ${unplaced ? 246 + 27 * Math.ceil(unplaced / 8) : 236}`);
  put("head", svg("circle", { class: "outline", r: 100 }),
    svg("path", { class: "outline", d: "M-12-99 0-114 12-99M-99-16c-14-4-14 36 0 32M99-16c14-4 14 36 0 32" }),
    svg("text", { class: "soft", x: -92, y: -80 }, "left"), svg("text", { class: "soft", x: 92, y: -80 }, "right"),
    unplaced ? svg("text", { class: "soft", y: 120 }, "No known place") : "", ...electrodes);
}
