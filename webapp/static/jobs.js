// The user's recordings, and their way from the upload to a song.
import { call, upload } from "./api.js";
import { recall, remember } from "./page.js";
import { haveSounds, setup, soundIds, soundsSettled } from "./sounds.js";

export const LONG_SECONDS = 600; // a longer recording is rarely one song, so it waits for the user to choose a part
const ENDED_BY_RELOAD = "the page was reloaded during the upload; add the file again";

// A job is the server's status of it, with the tab's own `part`, `mends`, `waveform` and `refusal`.
export const jobs = recall("jobs").map((job) =>
  (job.id || job.state === "unreadable" ? job : { ...job, state: "unreadable", error: `${job.name}: ${ENDED_BY_RELOAD}` }));
let lastUpload = Promise.resolve();

export const isFitting = (job) => job.state === "waiting" || job.state === "running";
export const isBusy = (job) => isFitting(job) || job.state === "uploading" || job.state === "reading";
export const lacksWaveform = (job) => !job.waveform && !["reading", "unreadable"].includes(job.state);
export const saveJobs = () => remember("jobs", jobs.map(({ waveform, uploading, ...kept }) => kept));

// One upload at a time, so that the first file is ready soon.
export function addJob(file) {
  const job = { name: file.name, state: "uploading", progress: 0, part: {}, mends: [], uploading: new AbortController() };
  const { signal } = job.uploading;
  jobs.push(job);
  lastUpload = lastUpload.then(async () => {
    try {
      if (!signal.aborted) Object.assign(job, await upload("jobs", file, setup, { signal, onProgress: (done) => { job.progress = done; } }));
    } catch (error) {
      Object.assign(job, { state: "unreadable", error: error.message });
    }
  });
  return job;
}

export function removeJob(job) {
  jobs.splice(jobs.indexOf(job), 1);
  job.uploading?.abort();
  if (job.id) call(`jobs/${job.id}`, "DELETE").catch(() => {}); // it goes with the server in any case
}

// A job's requests go one after the other, so that an old status cannot replace a newer one.
const turns = new WeakMap();
function ask(job, path, ...rest) {
  const answer = (turns.get(job) ?? Promise.resolve()).then(async () => {
    const status = await call(`jobs/${job.id}${path}`, ...rest);
    if (status.result !== job.result) job.mends = [];
    Object.assign(job, status);
  });
  turns.set(job, answer.catch(() => {}));
  return answer;
}

async function order(job, ...request) {
  job.refusal = "";
  await ask(job, "/fit", ...request).catch((error) => { job.refusal = error.message; });
}

export const startJob = (job) => order(job, "POST", { ...job.part, sounds: soundIds() });
export const cancelJob = (job) => order(job, "DELETE");

export async function refreshJob(job) {
  try {
    await ask(job, "");
    if (lacksWaveform(job)) job.waveform = await call(`jobs/${job.id}/waveform`);
  } catch (error) {
    if (error.status !== 404) throw error;
    Object.assign(job, { id: null, result: null, waveform: null, state: "unreadable", error: `${job.name}: ${error.message}` });
  }
}

// A new file is converted without a click, as soon as there are sounds and the queue has room.
export async function startReadyJobs() {
  for (const job of [...jobs]) {
    const isDue = job.state === "ready" && !job.refusal && job.waveform?.seconds <= LONG_SECONDS;
    if (isDue && soundsSettled() && haveSounds() && jobs.filter(isFitting).length < setup.waiting_fits) await startJob(job);
  }
}
