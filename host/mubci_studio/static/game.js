// The game. It is drawn small and around the cue's word, so that the eyes need not move.

import { byId, html, put } from "./draw.js";

const DRIFT = 0.8; // Of the way to a lane, when its evidence is at the threshold.
const ORDER = { left: -1, right: 1 };

const lanesOf = (classes) => [...classes].sort((a, b) => (ORDER[a] ?? 0) - (ORDER[b] ?? 0));

// Lanes lie on either side of the middle, where the basket waits. A single class has the middle itself.
function placeOf(classes, label) {
  if (classes.length === 1) return 0;
  const [index, half] = [lanesOf(classes).indexOf(label), Math.ceil(classes.length / 2)];
  return (index < half ? index - half : index - half + 1) / Math.max(1, half / 3);
}

function shareOf({ classes, decision }, label) {
  if (!decision?.evidence || decision.fault) return 0;
  return Math.min(1, Math.max(0, decision.evidence[classes.indexOf(label)] / decision.threshold));
}

export function drawGame(state) {
  const { classes, round, cue } = state;
  const [falling, basket] = [byId("falling"), byId("basket")];
  const leading = classes.reduce((a, b) => (shareOf(state, b) > shareOf(state, a) ? b : a));
  const pull = round?.command ? 1 : round ? DRIFT * shareOf(state, leading) : 0;
  basket.style.setProperty("--at", pull * placeOf(classes, round?.command ?? leading));
  basket.style.setProperty("--open", classes.length === 1 ? 0.2 + 0.8 * pull : 1);
  basket.className = !round?.command ? "soft" : round.command === cue.label ? "good set" : "bad set";
  falling.hidden = !round;
  falling.className = cue.label === "rest" ? "soft" : "warn";
  falling.style.setProperty("--at", round ? placeOf(classes, cue.label) : 0);
  falling.style.setProperty("--fallen", round?.fallen ?? 0);
  put("falling", cue.label === "rest" ? "●" : "★");
  if (byId("lanes").children.length) return;
  for (const name of classes.length > 1 ? classes : []) {
    byId("lanes").appendChild(html("span", {}, name)).style.setProperty("--at", placeOf(classes, name));
  }
}

export function gameOutcome(wanted, answer) {
  if (wanted === "rest") return answer === "rest" ? "✓ You let the stone pass" : "✕ You caught a stone";
  return answer === wanted ? "✓ Caught" : answer === "idle" ? "✕ No command came in time" : `✕ That was ${answer}`;
}

export function drawGameScore({ game, classes }) {
  const rules = classes.length === 1
    ? `Imagine ${classes[0]} to open the basket for a star. Stay relaxed to let a stone pass.`
    : "A star falls on one side. Imagine that movement to bring the basket under it. Your first command counts.";
  if (!game) return put("game-score", html("p", { class: "soft" }, rules));
  const { points, rounds, best_streak: streak, by_chance: chance, p_value: p, above_chance: better } = game;
  const odds = p < 0.001 ? "p\u00a0<\u00a00.001" : `p\u00a0=\u00a0${p.toFixed(3)}`;
  put("game-score",
    html("div", { class: "big" }, `${points} of ${rounds}`),
    html("p", { class: `grade ${better ? "good" : "warn"}` }, better ? "You beat chance." : "That could be luck."),
    html("p", { class: "soft" }, `The same commands in a random order would score ${chance.toFixed(1)} (${odds}). Your best streak was ${streak}.`));
}
