// The waveform, and the part of it that is chosen. The two fields hold the choice; dragging only fills them in.
import { byId, make } from "./page.js";
import { clock, surface } from "./viewer.js";

const LEAST_DRAG = 4; // pixels; less is a click, which chooses everything
const [canvas, start, end, track] = ["waveform", "start", "end", "track"].map(byId);
let waveform = null;
let onChange = () => {};
let dragFrom = null;

export function showPart(shown, part, changed) {
  [waveform, onChange] = [shown, changed];
  byId("part").hidden = !waveform;
  if (!waveform) return;
  const numbers = Array.from({ length: waveform.tracks }, (_, index) => make("option", {}, String(index + 1)));
  track.replaceChildren(make("option", { value: "" }, "best fit"), ...numbers);
  byId("track-choice").hidden = waveform.tracks < 2;
  [start.placeholder, end.placeholder] = [timeToText(0), timeToText(waveform.seconds)];
  [start.value, end.value, track.value] = [part.start ?? "", part.end ?? "", part.track ?? ""];
  draw();
}

function timeToText(seconds) {
  const tenths = Math.round(10 * seconds);
  return tenths < 36000 ? clock(seconds) : `${Math.floor(tenths / 36000)}:${clock((tenths % 36000) / 10).padStart(7, "0")}`;
}

// Only for the picture: the server reads the text itself, and says what is wrong with it.
const textToTime = (text) => text.split(":").reduce((sum, field) => 60 * sum + Number(field), 0);

function draw() {
  if (!waveform) return;
  const { width, height, box } = surface(canvas);
  const [from, to] = [textToTime(start.value), textToTime(end.value) || Infinity].map((seconds) => (seconds / waveform.seconds) * width);
  const isPart = start.value || end.value;
  byId("whole").hidden = !isPart;
  if (isPart) box("--chosen", from, 0, Math.min(to, width) - from, height);
  const each = waveform.peaks.length / width;
  for (let x = 0; x < width; x++) {
    const high = Math.max(height * Math.max(...waveform.peaks.slice(Math.floor(x * each), Math.ceil((x + 1) * each))), 1);
    box(from <= x && x <= to ? "--accent" : "--level", x, (height - high) / 2, 1, high);
  }
}

function changed() {
  draw();
  onChange({ start: start.value.trim() || null, end: end.value.trim() || null, track: Number(track.value) || null });
}

function choose(from, to) {
  const text = (x) => timeToText((x / canvas.clientWidth) * waveform.seconds);
  const isPart = to - from >= LEAST_DRAG;
  start.value = isPart && from > 0 ? text(from) : "";
  end.value = isPart && to < canvas.clientWidth ? text(to) : "";
  changed();
}

canvas.onpointerdown = (event) => {
  canvas.setPointerCapture(event.pointerId);
  dragFrom = event.offsetX;
  choose(0, 0);
};
canvas.onpointermove = ({ offsetX }) => dragFrom === null || choose(Math.min(dragFrom, offsetX), Math.max(dragFrom, offsetX));
canvas.onlostpointercapture = () => { dragFrom = null; };
byId("part").oninput = changed;
byId("whole").onclick = () => { choose(0, 0); byId("convert").focus(); };
new ResizeObserver(draw).observe(canvas);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", draw);
