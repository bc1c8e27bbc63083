// The page: takes files, follows their jobs, and shows the one that is selected.
import { LONG_SECONDS, addJob, cancelJob, isBusy, isFitting, jobs, lacksWaveform, refreshJob, removeJob, saveJobs, startJob, startReadyJobs } from "./jobs.js";
import { byId, countOf, make, recall, remember, removeButton, say } from "./page.js";
import { showPart } from "./part.js";
import { showResult } from "./result.js";
import { addSounds, haveSounds, keepSounds, refreshSounds, soundsSettled } from "./sounds.js";

const POLL_MILLISECONDS = 300;
const KEEP_MILLISECONDS = 60000; // how often the server hears that the tab still wants all its files
const STAGES = {
  compiling: "Preparing the solver. On first use this takes about a minute.",
  fitting: "Finding the notes…",
  encoding: "Preparing the audio to listen to…",
};

const rows = new Map(); // each job's item in the list
let selected = jobs[recall("selected")[0]] ?? jobs[0];
let shownWaveform = null;
let lastKept = -Infinity;

function stateInWords(job) {
  if (job.state === "waiting" && job.ahead) return `Waiting for ${countOf(job.ahead, "other file")}.`;
  if (isFitting(job)) return STAGES[job.stage] ?? "Starting the solver…";
  if (job.state === "ready" && soundsSettled() && !haveSounds()) return "Waiting for sounds: download Studio's, or add your own.";
  if (job.state === "ready" && job.waveform?.seconds > LONG_SECONDS) return "This is a long recording. Choose the part with the song, then press Convert.";
  const words = { uploading: "Loading the file…", reading: "Reading the audio…", ready: "Ready.", done: "Done.", cancelled: "Cancelled." };
  return words[job.state] ?? "Failed.";
}

function addRow(job) {
  const pick = make("button", { onclick: () => { selected = job; render(); } }, job.name, make("small"));
  const remove = removeButton(job.name, () => {
    removeJob(job);
    rows.get(job).remove();
    rows.delete(job);
    if (selected === job) selected = jobs[0];
    byId("choose").focus();
    render();
  });
  rows.set(job, byId("jobs").appendChild(make("li", { className: "row" }, pick, remove)));
}

function render() {
  for (const job of jobs) {
    if (!rows.has(job)) addRow(job);
    const row = rows.get(job);
    row.classList.toggle("bad", Boolean(job.error));
    row.firstChild.ariaCurrent = job === selected;
    say(row.querySelector("small"), job.state === "running" ? `Converting, ${Math.floor(100 * job.progress)}%` : stateInWords(job).split(/[.:] /)[0]);
  }
  byId("job").hidden = !selected;
  if (selected) renderSelected(selected);
  showResult(selected);
  save();
}

function renderSelected(job) {
  say(byId("name"), job.name);
  say(byId("state"), stateInWords(job));
  const error = job.refusal || job.error || "";
  say(byId("error"), error === byId("notice").textContent ? "" : error);
  if (job.waveform !== shownWaveform) showPart((shownWaveform = job.waveform), job.part, (part) => { job.part = part; });
  const isPart = job.part.start || job.part.end;
  say(byId("convert"), isPart ? "Convert this part" : job.state === "ready" ? "Convert" : "Convert again");
  byId("convert").classList.toggle("main", Boolean(isPart) || (job.state === "ready" && haveSounds()));
  if (document.activeElement === byId("cancel") && !isFitting(job)) byId("convert").focus();
  byId("cancel").hidden = !isFitting(job);
  byId("working").hidden = job.state === "done" || Boolean(job.error);
  byId("progress").hidden = !isBusy(job);
  if (job.progress && (job.state === "running" || job.state === "uploading")) byId("progress").value = job.progress;
  else byId("progress").removeAttribute("value");
}

function save() {
  saveJobs();
  remember("selected", [jobs.indexOf(selected)]);
}

async function poll() {
  const keeping = performance.now() - lastKept > KEEP_MILLISECONDS;
  try {
    if (keeping || !soundsSettled()) await refreshSounds();
    if (keeping) await keepSounds();
    for (const job of jobs.filter((each) => each.id && (keeping || isBusy(each) || lacksWaveform(each)))) await refreshJob(job);
    if (keeping) lastKept = performance.now();
    await startReadyJobs();
    say(byId("notice"), "");
  } catch (error) {
    lastKept = -Infinity; // so the next round asks for everything
    say(byId("notice"), error.message);
  }
  render();
  setTimeout(poll, byId("notice").textContent ? 10 * POLL_MILLISECONDS : POLL_MILLISECONDS);
}

// A zip is never a recording, wherever it is dropped.
async function take(files, areSounds) {
  await started;
  const isSound = (file) => areSounds || /\.zip$/i.test(file.name);
  if (files.some(isSound)) addSounds(files.filter(isSound));
  selected = files.filter((file) => !isSound(file)).map(addJob)[0] ?? selected;
  render();
}

const isOnSounds = (event) => byId("sounds").contains(event.target);

function highlight(box) {
  for (const id of ["drop", "sounds"]) byId(id).classList.toggle("over", id === box);
}

for (const [button, input, areSounds] of [["choose", byId("files"), false], ["choose-sounds", byId("sound-files"), true]]) {
  byId(button).onclick = () => input.click();
  input.onchange = () => {
    take([...input.files], areSounds);
    input.value = ""; // or the same file could not be chosen twice
  };
}
document.ondragover = (event) => {
  event.preventDefault();
  highlight(isOnSounds(event) ? "sounds" : "drop");
};
document.ondragleave = () => highlight(null);
document.ondrop = (event) => {
  event.preventDefault();
  highlight(null);
  take([...event.dataTransfer.files], isOnSounds(event));
};
byId("part").onsubmit = (event) => {
  event.preventDefault();
  startJob(selected).then(render);
};
byId("cancel").onclick = () => cancelJob(selected).then(render);
addEventListener("pagehide", save);
const started = poll();
