// What a run gives back: the bar and the tone at a cue, and the scores from run to run.

import { byId, html, percent, put } from "./draw.js";

const [TONE_HZ, TONE_S] = [660, 0.15];
let audio;

// A browser lets a page make sound only after the user has done something on it.
export function allowSound() {
  audio ??= new AudioContext();
  audio.resume();
}

// It is the same for every class, so the response to it says nothing of the class.
export function playTone() {
  if (!audio) return;
  const [tone, level] = [new OscillatorNode(audio, { frequency: TONE_HZ }), new GainNode(audio, { gain: 0.2 })];
  level.gain.exponentialRampToValueAtTime(0.001, audio.currentTime + TONE_S);
  tone.connect(level).connect(audio.destination);
  tone.start();
  tone.stop(audio.currentTime + TONE_S);
}

// The bar grows from the middle to both sides, whatever the class.
export function drawFeedback({ feedback, cue }) {
  byId("feedback").hidden = !feedback;
  byId("feedback").className = feedback?.command ? (cue.label === "rest" ? "bad" : "good") : "";
  byId("feedback-fill").style.setProperty("--share", Math.min(1, feedback?.share ?? 0));
}

export function drawProgress({ runs, change, has_feedback: ready, training, plan, trials_needed: needed }) {
  const cell = (value, form) => html("td", { class: "number" }, value === null ? "–" : form(value));
  byId("progress").hidden = !change;
  const several = plan.classes.length > 1; // A single command cannot be the wrong one.
  byId("wrong").hidden = !several;
  put("change", change);
  put("runs-so-far", ...runs.map(({ run, control }) => html("tr", {}, html("th", { scope: "row" }, `${run}`), ...(control
    ? [cell(control.detection_rate, percent), several ? cell(control.wrong_command_rate, percent) : "",
      cell(control.false_activations_per_minute, (rate) => rate.toFixed(1)), cell(control.time_to_detection_s, (s) => `${s.toFixed(1)} s`)]
    : [html("td", { class: "soft number", colspan: 4 }, "not scored")]))));
  const waiting = training ? "A decoder for the feedback is being trained. If you start now, its bar appears when it is ready."
    : needed.feedback ? `Feedback starts once there are ${needed.feedback} trials of each class.` : "";
  put("next-feedback", ready ? "The next run has feedback: try to fill the bar under the word." : waiting);
}
