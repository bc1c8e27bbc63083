"use strict";
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const [scroller, roll, overview] = ["scroller", "roll", "overview"].map(byId);

const GUTTER = 76; // pixels, for the names of the rows
const RULER = 20;
const MOST_PIXELS_PER_SECOND = 800;
const HELP = "Click to seek; point at a note for its details. Space plays, 1 2 3 switch the audio, + and − or Ctrl+wheel zoom.";
// The first seven are Okabe and Ito's, which colour-blind readers can tell apart.
const COLOURS = ("#0072b2 #d55e00 #009e73 #cc79a7 #e69f00 #56b4e9 #b8a900 #8f5fd6 #a0522d #e7298a " +
  "#66a61e #17becf #808890 #e41a1c #5560e8 #2f7f7f #f08f80 #9c3d6b #7fbf9f #b39ddb").split(" ");
const PITCH_NAMES = "C C♯ D D♯ E F F♯ G G♯ A A♯ B".split(" ");

const instruments = data.instruments.map((item, index) => ({ ...item, colour: COLOURS[index % COLOURS.length], shown: true }));
const notes = data.notes.map(([seconds, volume, tick, place, key, panning, cents]) =>
  ({ seconds, volume, tick, instrument: instruments[place], key, panning, cents }));
const rows = layOutRows();
let audio = byId("original");
let pixelsPerSecond = 1;
let frameRequest = 0;

function pitchName(midiNote) {
  return PITCH_NAMES[((midiNote % 12) + 12) % 12] + (Math.floor(midiNote / 12) - 1);
}

// From the top: a row for each pitch, then a taller one for each drum. Gives every note its row.
function layOutRows() {
  const drums = instruments.filter((item) => item.shift === null);
  const pitches = [...new Set(notes.filter((note) => note.instrument.shift !== null).map((note) => note.key + note.instrument.shift))];
  const highest = Math.max(...pitches) + 2;
  const count = pitches.length ? Math.max(highest - Math.min(...pitches) + 3, 13) : 0;
  const drumSize = Math.max(count / 22, 1);
  const all = [];
  for (let top = 0; top < count; top++) {
    const name = pitchName(highest - top);
    all.push({ top, size: 1, shaded: name.includes("♯"), label: /^C-?\d/.test(name) ? name : "" });
  }
  drums.forEach((drum, index) => all.push({ top: count + index * drumSize, size: drumSize, shaded: index % 2 === 0, label: drum.name }));
  for (const note of notes) {
    const { shift } = note.instrument;
    note.row = all[shift === null ? count + drums.indexOf(note.instrument) : highest - note.key - shift];
  }
  return { all, size: count + drums.length * drumSize };
}

function clock(seconds, decimals = 1) {
  const rounded = Number(seconds.toFixed(decimals));
  return `${Math.floor(rounded / 60)}:${(rounded % 60).toFixed(decimals).padStart(decimals ? 3 + decimals : 2, "0")}`;
}

const viewWidth = () => scroller.clientWidth - GUTTER;
const secondsToX = (seconds) => GUTTER + seconds * pixelsPerSecond - scroller.scrollLeft;
const xToSeconds = (x) => (x - GUTTER + scroller.scrollLeft) / pixelsPerSecond;
const noteWidth = () => Math.max(data.tickSeconds * pixelsPerSecond - 1, 2);

function notesBetween(start, end) {
  const firstFrom = (seconds) => {
    let [low, high] = [0, notes.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (notes[middle].seconds < seconds) low = middle + 1;
      else high = middle;
    }
    return low;
  };
  return notes.slice(firstFrom(start - noteWidth() / pixelsPerSecond), firstFrom(end)).filter((note) => note.instrument.shown);
}

// Clears the canvas at the screen's resolution. `box` fills with a colour, or with one of the style sheet's by name.
function surface(canvas) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  context.font = "12px system-ui, sans-serif";
  context.textBaseline = "middle";
  const style = getComputedStyle(canvas);
  const use = (colour) => { context.fillStyle = colour.startsWith("--") ? style.getPropertyValue(colour) : colour; };
  const box = (colour, ...rectangle) => { use(colour); context.fillRect(...rectangle); };
  const text = (words, x, y) => { use("--faint"); context.fillText(words, x, y); };
  return { context, width, height, box, text };
}

function drawRoll() {
  const { context, width, height, box, text } = surface(roll);
  const unit = (height - RULER) / rows.size;
  const [start, end] = [xToSeconds(GUTTER), xToSeconds(width)];
  for (const row of rows.all) {
    if (row.shaded) box("--stripe", 0, RULER + row.top * unit, width, row.size * unit);
    if (row.label) box("--line", 0, RULER + (row.top + row.size) * unit, width, 1);
  }
  for (const [from, to] of data.doubtful) box("--doubt", secondsToX(from), 0, Math.max((to - from) * pixelsPerSecond, 2), height);
  const step = [0.1, 0.5, 1, 2, 5, 10, 30, 60, 300, 600].find((seconds) => seconds * pixelsPerSecond >= 70) ?? 3600;
  // Clocks show the file's time, in which the page's audio begins at data.start.
  for (let mark = Math.floor((data.start + start) / step); mark * step < data.start + end; mark++) {
    const x = secondsToX(mark * step - data.start);
    box("--line", Math.round(x), 0, 1, height);
    text(clock(mark * step, step < 1 ? 1 : 0), x + 4, RULER / 2);
  }
  for (const note of notesBetween(start, end)) {
    context.globalAlpha = 0.3 + 0.7 * Math.min(note.volume / 100, 1);
    box(note.instrument.colour, secondsToX(note.seconds), RULER + note.row.top * unit, noteWidth(), Math.max(note.row.size * unit - 1, 2));
  }
  context.globalAlpha = 1;
  box("--ink", secondsToX(audio.currentTime), 0, 2, height);
  box("--paper", 0, 0, GUTTER, height);
  box("--line", GUTTER - 1, 0, 1, height);
  for (const row of rows.all) text(row.label, 6, RULER + (row.top + row.size / 2) * unit);
}

function drawOverview() {
  const { context, width, height, box } = surface(overview);
  const scale = width / data.seconds;
  const loudest = Math.max(...data.envelopes.original) || 1;
  for (const [from, to] of data.doubtful) box("--doubt", from * scale, 0, Math.max((to - from) * scale, 2), height);
  for (const [name, colour] of [["original", "--level"], ["residual", "--alarm"]]) {
    const levels = data.envelopes[name];
    const step = width / levels.length;
    levels.forEach((level, index) => box(colour, index * step, height, Math.ceil(step), (-height * level) / loudest));
  }
  box("--ink", audio.currentTime * scale, 0, 2, height);
  context.strokeStyle = context.fillStyle;
  context.strokeRect(xToSeconds(GUTTER) * scale + 0.5, 0.5, (viewWidth() / pixelsPerSecond) * scale - 1, height - 1);
}

function draw() {
  cancelAnimationFrame(frameRequest);
  frameRequest = requestAnimationFrame(() => {
    if (!audio.paused) {
      reveal(audio.currentTime);
      draw();
    }
    byId("play").textContent = audio.paused ? "Play" : "Pause";
    byId("clock").textContent = `${clock(data.start + Math.min(audio.currentTime, data.seconds))} / ${clock(data.start + data.seconds)}`;
    drawRoll();
    drawOverview();
  });
}

function reveal(seconds) {
  const x = secondsToX(seconds) - GUTTER;
  if (x < 0 || x > 0.92 * viewWidth()) scroller.scrollLeft = seconds * pixelsPerSecond - 0.08 * viewWidth();
}

function seek(seconds) {
  audio.currentTime = Math.min(Math.max(seconds, 0), data.seconds);
  draw();
}

function jump(seconds) {
  seek(seconds);
  reveal(audio.currentTime);
}

// What lies at `x` stays there: by default the playhead, if it is in view.
function zoom(factor, x = Math.min(Math.max(secondsToX(audio.currentTime), GUTTER), scroller.clientWidth)) {
  const seconds = xToSeconds(x);
  pixelsPerSecond = Math.max(Math.min(pixelsPerSecond * factor, MOST_PIXELS_PER_SECOND), viewWidth() / data.seconds);
  byId("span").style.width = `${GUTTER + data.seconds * pixelsPerSecond}px`;
  roll.style.width = `${scroller.clientWidth}px`;
  scroller.scrollLeft = seconds * pixelsPerSecond - (x - GUTTER);
  draw();
}

function play() {
  audio.play().catch((error) => {
    // Switching again before the sound has started aborts the first request, and that is no fault.
    if (error.name !== "AbortError") byId("detail").textContent = `This browser cannot play the audio: ${error.message}`;
  });
}

function togglePlay() {
  if (audio.paused) play();
  else audio.pause();
}

function switchTo(name) {
  const { paused, currentTime } = audio;
  audio.pause();
  audio = byId(name);
  audio.currentTime = currentTime;
  document.querySelector(`[value=${name}]`).checked = true;
  if (!paused) play();
  draw();
}

function describe(note) {
  const { name, shift } = note.instrument;
  const words = [shift === null ? name : `${name} ${pitchName(note.key + shift)}`, `key ${note.key}`, `tick ${note.tick}`, `volume ${note.volume}%`];
  if (note.panning) words.push(`${Math.abs(note.panning)} ${note.panning < 0 ? "left" : "right"}`);
  if (note.cents) words.push(`${note.cents} cents`);
  return words.join(", ");
}

for (const instrument of instruments) {
  const [label, box, swatch] = ["label", "input", "i"].map((tag) => document.createElement(tag));
  Object.assign(box, { type: "checkbox", checked: true, onchange: () => { instrument.shown = box.checked; draw(); } });
  swatch.style.background = instrument.colour;
  label.append(box, swatch, `${instrument.name} (${instrument.notes.toLocaleString("en")})`);
  byId("legend").append(label);
}
for (const element of document.querySelectorAll("audio")) element.onplay = element.onpause = element.onseeked = draw;
for (const input of document.getElementsByName("track")) input.onchange = () => switchTo(input.value);
for (const button of byId("passages").querySelectorAll("button")) button.onclick = () => jump(Number(button.dataset.start));
byId("play").onclick = togglePlay;
byId("zoom-in").onclick = () => zoom(1.6);
byId("zoom-out").onclick = () => zoom(1 / 1.6);
byId("zoom-fit").onclick = () => zoom(0);
overview.onclick = (event) => jump((event.offsetX / overview.clientWidth) * data.seconds);
roll.onclick = (event) => seek(xToSeconds(Math.max(event.offsetX, GUTTER)));
roll.onmousemove = (event) => {
  const seconds = xToSeconds(event.offsetX);
  const level = ((event.offsetY - RULER) / (roll.clientHeight - RULER)) * rows.size;
  const under = notesBetween(seconds, seconds).filter(({ row }) => row.top <= level && level < row.top + row.size);
  byId("detail").textContent = under.slice(0, 3).map(describe).join("; ") || HELP;
};
roll.addEventListener("wheel", (event) => {
  if (!event.ctrlKey && !event.metaKey) return;
  event.preventDefault();
  zoom(event.deltaY < 0 ? 1.2 : 1 / 1.2, event.offsetX);
}, { passive: false });
document.onkeydown = (event) => {
  const action = {
    " ": event.target.matches("button, [type=checkbox]") ? null : togglePlay,
    1: () => switchTo("original"),
    2: () => switchTo("rendered"),
    3: () => switchTo("residual"),
    "+": () => zoom(1.6),
    "=": () => zoom(1.6),
    "-": () => zoom(1 / 1.6),
  }[event.key];
  if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  action();
};
// After a click with the mouse, Space should play, not press the same control again.
document.onclick = (event) => { if (event.detail && event.target.matches("button, input")) event.target.blur(); };
scroller.onscroll = draw;
matchMedia("(prefers-color-scheme: dark)").onchange = draw;
new ResizeObserver(() => zoom(1)).observe(scroller);
byId("detail").textContent = HELP;
zoom(8 / data.tickSeconds, GUTTER);
reveal(notes[0].seconds);
