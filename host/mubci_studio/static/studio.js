// Draws each state that the server sends, and sends the user's commands back. The server keeps all state.

import { byId, control, html, put, score } from "./draw.js";
import { allowSound, drawFeedback, drawProgress, playTone } from "./feedback.js";
import { drawGame, gameOutcome } from "./game.js";
import { drawLive, drawSensitivity, holdSlider } from "./live.js";
import { drawSignal, inUse, learnPlaces, setNames, troubled, typedNames } from "./signal.js";

const [TRIAL_S, RESTS_S] = [8.5, 33];
const [SILENCE_MS, SLIDER_MS] = [1000, 2000];
const FIELDS = ["classes", "trials", "runs"];
const TYPED = `typed ${location.hash}`;
const socket = new WebSocket(`ws://${location.host}/socket?token=${encodeURIComponent(location.hash.slice(1))}`);
const send = (command) => socket.readyState === WebSocket.OPEN && socket.send(JSON.stringify(command));
const typedClasses = () => byId("classes").value.split(",").map((name) => name.trim().normalize()).filter(Boolean);
let state = {};
let silence;
const kept = {}; // What is still worth saying if mubci dies.

// Until the recording starts, only the page knows what has been typed.
function keepTyped() {
  const fields = FIELDS.map((id) => byId(id).value);
  sessionStorage.setItem(TYPED, JSON.stringify({ names: typedNames(), fields, tone: byId("tone").checked }));
}

function drawCheck(previous) {
  if (previous.stage !== "check") {
    const { classes, trials, runs, tone } = state.plan;
    const typed = JSON.parse(sessionStorage.getItem(TYPED)) ?? { names: state.channels, fields: [classes.join(", "), trials, runs], tone };
    FIELDS.forEach((id, at) => (byId(id).value = typed.fields[at]));
    byId("tone").checked = typed.tone;
    drawSignal(state);
    setNames(typed.names);
  }
  drawSignal(state);
  const labels = Math.max(2, typedClasses().length); // A single class is cued against rest.
  const minutes = Math.ceil((labels * byId("trials").value * TRIAL_S + RESTS_S) / 60);
  put("duration", `A run takes about ${minutes} min, with a break after it. Everything goes to ${state.file} as it arrives.`);
  put("start", troubled(state, inUse(state, typedNames())).length ? "Start anyway" : "Start recording");
}

function outcome(cued, answer) {
  if (answer === cued) return cued === "rest" ? "✓ no command" : `✓ ${answer}`;
  return answer === "idle" ? `✕ no command for ${cued}` : `✕ ${answer}, not ${cued}`;
}

function drawCue(previous) {
  const { phase, label, serial, done, total, why_paused: why } = state.cue;
  const paused = phase === "paused";
  const answer = state.answers?.length === done && state.answers.at(-1);
  const playing = state.stage === "game";
  const hints = {
    rest: answer ? (playing ? gameOutcome : outcome)(...answer) : done ? "" : "Relax. The cues start in a moment.",
    fixation: playing && answer ? gameOutcome(...answer) : "",
    relax: "Half a minute of plain rest, so that the decoder learns when to stay idle. Keep your eyes open.",
    imagery: label === "rest" ? "stay relaxed" : "keep imagining",
    paused: state.connected ? `${why} Press Space to go on.` : "The board is not answering. Check its cable and battery.",
  };
  byId("cued").dataset.phase = phase;
  put("cue-word", label ?? { fixation: "+", paused: "Paused" }[phase] ?? "rest");
  put("cue-hint", hints[phase] ?? "");
  drawFeedback(state);
  if (playing) drawGame(state);
  const run = { run: `Run ${state.run}`, tryout: "Try-out", game: "Game" }[state.stage];
  const tally = playing ? `, score ${state.game?.points ?? 0}` : state.scores ? `, ${state.scores.correct} correct` : "";
  put("cue-count", `${run}: ${done} of ${total}${tally}`);
  Object.assign(byId("cue-progress"), { max: total, value: done });
  if (!label) {
    put("cue-trouble", [
      ...troubled(state, inUse(state)).map(({ name, status }) => `${name} ${status}`),
      ...(state.decision?.without ?? []).map((name) => `decoding without ${name}`),
      ...(state.wiring?.matches === false ? ["the wiring does not match"] : []),
    ].join(", "));
  }
  put("pause", paused ? "Go on" : "Pause");
  byId("stop").hidden = !paused;
  byId("cue-simulated").hidden = !state.simulated;
  if (document.hidden && !paused) send({ do: "unwatched" });
  // The second callback comes when the frame that holds the cue has gone to the screen.
  if (phase === "cue" && !(previous.cue?.phase === "cue" && previous.cue.serial === serial)) {
    if (state.plan?.tone) playTone();
    requestAnimationFrame(() => requestAnimationFrame(() => send({ do: "shown", serial, time_s: Date.now() / 1000 })));
  }
}

function drawBreak() {
  const { estimate, run, plan } = state;
  put("break-title", state.cut_short ? `Run ${run} was ended after ${state.cut_short} trials.` : run < plan.runs ? `Run ${run} of ${plan.runs} is done. Take a break.` : `Run ${run} is done.`);
  put("break-counts", `Saved in ${state.file}: ${state.counts.map(([label, count]) => `${count} ${label}`).join(", ")}.`);
  put("estimate", ...(estimate
    ? [...(estimate.scores ? [...control(estimate.control), ...score(estimate.scores, "held-out trials")] : []), html("p", {}, estimate.advice)]
    : [html("progress", { "aria-label": "Scoring" }), html("p", { class: "soft" }, "Scoring. You need not wait for it.")]));
  drawProgress(state);
  const finished = state.trainable && (estimate ? estimate.enough : run >= plan.runs);
  byId("more").className = finished ? "" : "primary";
  byId("train").className = finished ? "primary" : "";
  byId("train").disabled = !state.trainable;
  put("why-not", state.trainable ? "" : `Training takes at least ${state.trials_needed.training} trials of each class.`);
  drawSignal(state);
}

function drawTrained() {
  put("model", `It is saved as ${state.model}.`);
  put("held-out", ...control(state.control), ...(state.scores
    ? [...score(state.scores, "held-out trials"), html("p", { class: "soft small" }, "These figures are cross-validated in the board's own arithmetic.")]
    : []));
  put("learnt", state.learnt);
  put("warnings", ...state.warnings.map((warning) => html("li", {}, `Warning: ${warning}`)));
  put("flash", state.flashes ? "Flash it and try it" : "Try it, decoding on this computer");
}

function drawWorking() {
  put("working-title", `${state.title}…`);
  put("log", state.log.join("\n"));
}

function drawEnded() {
  put("ended-title", state.elsewhere ? "This page is now open in another tab" : state.title ?? "mubci has finished");
  put("summary", state.summary ?? "You can close this tab.");
}

const STAGES = {
  check: drawCheck, run: drawCue, break: drawBreak, working: drawWorking, trained: drawTrained,
  live: () => drawLive(state), tryout: drawCue, game: drawCue, ended: drawEnded,
};

function draw(next) {
  const previous = state;
  state = next;
  if (state.file && state.stage !== "check") kept.file = state.file;
  kept.results = state.results ?? kept.results;
  const now = (stages) => stages.split(" ").includes(state.stage);
  document.body.dataset.stage = state.stage;
  for (const part of document.querySelectorAll("[data-stages]")) part.hidden = !now(part.dataset.stages);
  for (const step of byId("steps").children) step.ariaCurrent = now(step.dataset.step) ? "step" : null;
  if (state.plan || now("ended")) byId("steps").hidden = now("ended");
  byId("simulated").hidden = !state.simulated;
  byId("link").hidden = state.connected !== false;
  byId("error").hidden = !state.error;
  put("error", state.error ?? "");
  if (state.error && state.error !== previous.error) scrollTo(0, 0);
  if (Boolean(state.scope) !== Boolean(previous.scope)) byId("show-scope").checked = Boolean(state.scope);
  STAGES[state.stage](previous);
  if (state.stage !== previous.stage) {
    (state.cue ? byId("pause") : [...document.querySelectorAll("h1")].find((h1) => h1.offsetParent))?.focus();
  }
}

socket.onmessage = ({ data }) => {
  const message = JSON.parse(data);
  if (message.places) learnPlaces(message.places);
  else draw(message);
  // A running board's states come several times a second. Without them, nothing on show is current.
  clearTimeout(silence);
  silence = setTimeout(() => {
    const inputs = state.inputs?.map(() => ({ status: "unknown" }));
    if (inputs) draw({ ...state, inputs, decision: null, feedback: null, silent: true, stale: true });
  }, SILENCE_MS);
};
socket.onclose = () => {
  if (state.stage === "ended") return;
  const summary = state.stage
    ? [`It has stopped. ${kept.file ? `What it recorded is in ${kept.file}.` : "It saved no recording."}`, ...(kept.results ?? [])].join("\n")
    : "Open the whole address that mubci printed in the terminal.";
  draw({ stage: "ended", title: "mubci is not answering", summary });
};

const togglePause = () => send({ do: state.cue?.phase === "paused" ? "resume" : "pause" });
for (const button of document.querySelectorAll("[data-do]")) button.onclick = () => send({ do: button.dataset.do });
byId("pause").onclick = togglePause;
byId("plan").onsubmit = (event) => {
  event.preventDefault();
  const [trials, runs] = ["trials", "runs"].map((id) => byId(id).valueAsNumber);
  send({ do: "start", channels: typedNames(), classes: typedClasses(), trials, runs, tone: byId("tone").checked });
};
// Enter in a channel's name must not start the recording.
byId("inputs").onkeydown = (event) => {
  if (event.key === "Enter") event.preventDefault();
};
byId("tryout").onsubmit = (event) => {
  event.preventDefault();
  send({ do: "tryout", trials: byId("tryout-trials").valueAsNumber });
};
byId("plan").oninput = byId("plan").onchange = keepTyped;
byId("play").onclick = () => byId("game-trials").reportValidity() && send({ do: "game", trials: byId("game-trials").valueAsNumber });
byId("slider").oninput = () => {
  holdSlider(Infinity);
  drawSensitivity(state.sensitivity);
};
byId("slider").onchange = ({ target }) => {
  holdSlider(SLIDER_MS);
  send({ do: "sensitivity", per_minute: state.sensitivity.points[target.valueAsNumber].asked_per_minute });
};
byId("show-scope").onchange = ({ target }) => send({ do: "scope", on: target.checked });
document.addEventListener("click", () => {
  if (byId("tone").checked || state.plan?.tone) allowSound();
});
document.onkeydown = (event) => {
  if (state.cue && event.key === " " && !event.repeat && event.target.tagName !== "BUTTON") togglePause();
};
document.onvisibilitychange = () => document.hidden && send({ do: "unwatched" });
