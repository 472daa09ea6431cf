// The live view.

import { bar, byId, control, html, percent, put, svg } from "./draw.js";
import { drawGameScore } from "./game.js";
import { drawScope } from "./scope.js";
import { advice, chip, inUse } from "./signal.js";

const LANE = 22;
const RECENT = 120;
const THRESHOLD_AT = 0.6; // Of a bar's length.
const LOSSES = { samples: "samples", decisions: "decisions", overruns: "samples on the board itself" };
let heldUntil = 0;

export function drawLive(state) {
  const { classes, decision } = state;
  const colour = (label) =>
    classes.includes(label) ? `c${classes.indexOf(label) % 6}` : label === "bad signal" ? "bad" : "soft";
  const current = decision?.fault === "settling" ? "settling" : decision?.label ?? "waiting";
  const [label, why] = !state.connected ? ["no board", ""]
    : state.silent ? ["no signal", "mubci has stopped sending. Is it suspended?"]
    : !state.has_model ? ["no model", "The board has none that it can run. Flash one, and start again."]
    : [current, detail(classes, decision)];
  put("label", label);
  byId("label").className = `big ${colour(label)}`;
  put("label-detail", why);
  drawBars(classes, state.connected && !decision?.fault ? decision : null, Boolean(decision?.evidence ?? state.sensitivity), colour);
  drawRecent(state, colour);
  drawSensitivity(state.sensitivity);
  drawScope(state);
  drawGameScore(state);

  const used = inUse(state);
  const without = decision?.without ?? [];
  const miswired = state.wiring?.matches === false;
  put("chips", ...used.map((input) => chip(input, without.some((name) => name.toLowerCase() === input.name.toLowerCase()))));
  put("without", without.length ? `The decoder is doing without ${without.join(" and ")}, until the signal there is good again.` : "");
  put("wiring", miswired ? "" : state.wiring?.text ?? "");
  put("miswired", miswired ? state.wiring.text : "");
  byId("miswired").hidden = !miswired;
  put("live-advice", advice(state, used).join(" "));
  const lost = Object.entries(state.lost).map(([what, count]) => `${count.toLocaleString()} ${LOSSES[what]}`);
  const bridged = state.bridged ? ` Bridged, as their gaps were short: ${state.bridged.toLocaleString()} of the samples.` : "";
  put("lost", `Lost packets: ${lost.join(", ") || "none"}, in ${Math.floor(state.seconds)} s.${bridged}`);
  put("score", ...(state.scores
    ? [...control(state.control), html("p", { class: "soft small" }, cuedAccuracy(state.scores.cued)),
      ...state.tryout_notes.map((note) => html("p", { class: "warn" }, note))]
    : [html("p", { class: "soft" }, "Follow the cues and see how many give the right command. The decoder is told nothing of them.")]));
  byId("results").hidden = !state.results.length;
  put("result-list", ...state.results.map((result) => html("li", {}, result)));
}

// While the user moves the slider, the text follows it, and the board does when it is let go.
// States that are still on their way then have an older rate, and must not pull it back.
export function holdSlider(milliseconds) {
  heldUntil = performance.now() + milliseconds;
}

export function drawSensitivity(sensitivity) {
  byId("sensitivity").hidden = !sensitivity;
  if (!sensitivity) return;
  const { points, per_minute: rate } = sensitivity;
  const slider = byId("slider");
  slider.max = points.length - 1;
  slider.dataset.rate = rate;
  if (performance.now() > heldUntil) {
    slider.value = Math.max(0, points.findLastIndex((point) => point.asked_per_minute <= (rate ?? 1) * 1.00001));
  }
  const { asked_per_minute: asked, detection_rate: detected, false_activations_per_minute: found } = points[slider.valueAsNumber];
  const setting = rate === null && !heldUntil ? "The threshold is as it was trained." : `The threshold is for ${asked} false command${asked === 1 ? "" : "s"} a minute.`;
  slider.ariaValueText = setting;
  put("expected", html("strong", {}, setting), typeof detected === "number" && typeof found === "number"
    ? ` On held-out training data, ${percent(detected)} of cues then gave the right command, with ${found.toFixed(1)} false commands a minute.`
    : " What that detects is known only from a cross-validated model file, which mubci stream takes as --model.");
}

const cuedAccuracy = ({ accuracy, trials, chance }) =>
  `Cued accuracy, which goes by the likeliest answer even if no command came: ${percent(accuracy)} of ${trials} trials, where chance is ${percent(chance)}.`;

function detail(classes, decision) {
  if (!decision) return "A decision comes when a window is full.";
  const { label, best, evidence, threshold, fault } = decision;
  if (fault === "settling") return "The decoder is settling into this signal, and gives no command yet.";
  if (fault === "no head") return "This signal is not from a head. Check the reference, and that the cap is on.";
  if (fault) return decision.channel ? `${decision.channel}: ${fault}` : fault;
  if (!evidence) return label === "idle" ? "No command has started." : "A command is under way.";
  if (label !== "idle") return "It lasts until its evidence falls well below the line.";
  const reached = classes.filter((_, i) => evidence[i] >= threshold);
  if (!reached.length) return "No evidence has reached the line.";
  if (reached.includes(best)) return "The evidence has to stay past the line, or to fall first if its command ran out of time.";
  return `The classifier favours ${best}, so ${reached[0]} needs more evidence.`;
}

function drawBars(classes, decision, hasEvidence, colour) {
  const rows = hasEvidence
    ? classes.map((name, i) => [name, decision ? Math.max(0, decision.evidence[i] / decision.threshold) : 0])
    : shares(classes, decision);
  put("bars-title", hasEvidence
    ? "Evidence, as a share of the threshold. A command starts at the line."
    : "Probability. A likely class does not always become a command.");
  // Rounded down, so that 100% means that the threshold is reached.
  put("bars", ...rows.flatMap(([name, share]) => hasEvidence
    ? [html("span", {}, name), bar(share * THRESHOLD_AT, colour(name), THRESHOLD_AT), html("span", { class: "number" }, `${Math.floor(100 * share)}%`)]
    : [html("span", {}, name), bar(share, colour(name)), html("span", { class: "number" }, percent(share))]));
}

// What the classes' probabilities lack of 1 is the probability of rest. A Cyton sends only the best.
function shares(classes, decision) {
  const known = decision?.probabilities ?? [];
  const rows = classes.map((name, i) => [name, known[i] ?? (decision?.best === name ? decision.confidence : 0)]);
  return [...rows, ["rest", known.length ? Math.max(0, 1 - known.reduce((sum, p) => sum + p)) : 0]];
}

// A lane for each label, so that place and not only colour tells them apart.
function drawRecent({ classes, recent, seconds, stale }, colour) {
  const lanes = [...classes, "idle", "bad signal"];
  const [left, width] = [96, byId("recent").clientWidth - 96];
  const steps = recent.slice(1).map(([time], i) => time - recent[i][0]);
  const hop = steps.length ? Math.min(...steps) : 0.25;
  const [span, now] = [RECENT * hop, Math.max(recent.at(-1)?.[0] ?? 0, seconds - 2 * hop)];
  const axis = (x, anchor, text) => svg("text", { class: "soft", x, y: LANE * lanes.length + 14, "text-anchor": anchor }, text);
  byId("recent").setAttribute("height", LANE * lanes.length + 18);
  byId("recent").setAttribute("aria-label", `Latest labels: ${recent.slice(-8).map(([, label]) => label).join(", ")}`);
  put("recent",
    ...lanes.flatMap((name, lane) => [
      svg("text", { y: LANE * lane + 14 }, name.length > 12 ? `${name.slice(0, 11)}…` : name),
      svg("rect", { class: "lane", x: left, y: LANE * lane, width, height: LANE - 4, rx: 3 })]),
    ...recent.filter(([time]) => now - time < span - hop / 2).map(([time, label]) => svg("rect", {
      class: `mark ${colour(label)}`, x: left + width * (1 - (now - time + hop) / span), y: LANE * lanes.indexOf(label),
      width: Math.max(1, width / RECENT - 1), height: LANE - 4, rx: 2 })),
    axis(left, "start", `${Math.round(span)} s ${stale ? "earlier" : "ago"}`), axis(left + width, "end", stale ? "when the signal stopped" : "now"));
}
