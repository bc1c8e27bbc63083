// A finished song: its findings, the viewer, the mends and the downloads.
import { call, request } from "./api.js";
import { byId, make, say } from "./page.js";
import * as viewer from "./viewer.js";

const form = byId("mends");
const { tempo, volume, transpose, sure_only: sureOnly } = form.elements;
let job = null; // whose song is shown. Its `mends` hold only what differs from the song as found
let shown = null; // that job's id and result
let foundTempo = 0; // exact; its field shows hundredths
let newest = 0; // answers can overtake each other, and only the one to the last request counts

const query = () => new URLSearchParams([...job.mends, ["result", job.result]]);
const muted = () => job.mends.filter(([name]) => name === "mute").map(([, id]) => id);
const speed = () => (Object.fromEntries(job.mends).tempo ?? foundTempo) / foundTempo;
const shownTempo = () => Number(foundTempo.toFixed(2));
const trackOf = (name) => `api/jobs/${job.id}/${name === "rendered" && job.mends.length ? "mended" : `tracks/${name}`}?${query()}`;

async function fetchView() {
  const number = ++newest;
  try {
    const view = await call(`jobs/${job.id}/view?${query()}`);
    if (number !== newest) return null;
    byId("findings").innerHTML = view.findings; // the server has escaped every name in it
    byId("undo").disabled = !job.mends.length;
    say(byId("mend-error"), "");
    return view;
  } catch (error) {
    if (number !== newest) return null;
    if (byId("result").hidden) job.refusal = error.message;
    else say(byId("mend-error"), error.message);
    return null;
  }
}

export async function showResult(selected) {
  const wanted = selected?.result ? `${selected.id}/${selected.result}` : null;
  if (wanted === shown) return;
  [job, shown] = [selected, wanted];
  newest++;
  viewer.close();
  byId("result").hidden = true;
  byId("saved").replaceChildren();
  const view = wanted && (await fetchView());
  if (!view) return;
  foundTempo = view.tempo;
  sureOnly.disabled = !view.unsure;
  say(byId("unsure"), view.unsure.toLocaleString("en"));
  fillForm();
  byId("result").hidden = false;
  const sources = Object.fromEntries(["original", "rendered", "residual"].map((name) => [name, trackOf(name)]));
  viewer.show({ ...view, sources, speed: speed(), hidden: muted(), toggled: mend });
}

function fillForm() {
  const mends = Object.fromEntries(job.mends);
  [tempo.value, volume.value, transpose.value] = [mends.tempo ?? shownTempo(), mends.volume ?? 1, mends.transpose ?? 0];
  sureOnly.checked = Boolean(mends.sure_only);
}

// While a field is wrong, its name and the browser's words for the fault; else nothing.
function fault() {
  const field = [tempo, transpose].find((each) => !each.validity.valid);
  return field ? `${field === tempo ? "Tempo" : "Transpose"}: ${field.validationMessage}` : "";
}

async function mend(mute = muted()) {
  const kept = job.mends.filter(([name]) => name !== "mute");
  const asked = [[tempo, shownTempo()], [volume, 1], [transpose, 0]]
    .filter(([field, found]) => Number(field.value) !== found)
    .map(([field]) => [field.name, Number(field.value)]);
  if (sureOnly.checked) asked.push([sureOnly.name, true]);
  job.mends = [...(fault() ? kept : asked), ...mute.map((id) => ["mute", id])];
  viewer.hear(trackOf("rendered"), speed());
  const view = await fetchView();
  if (!view) return;
  viewer.setScore(view.score, mute);
  say(byId("mend-error"), fault());
}

async function download(kind) {
  if (fault()) return byId("saved").replaceChildren(make("p", {}, `Nothing was saved. ${fault()}`));
  let lines;
  try {
    const response = await request(`jobs/${job.id}/song/${kind}?${query()}`);
    const name = decodeURIComponent(response.headers.get("Content-Disposition").split("''")[1]);
    const link = make("a", { href: URL.createObjectURL(await response.blob()), download: name });
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60000); // some browsers read it only once the user has agreed
    lines = [`${name} is in your downloads.`, ...JSON.parse(decodeURIComponent(response.headers.get("X-Remarks")))];
  } catch (error) {
    lines = [error.message];
  }
  byId("saved").replaceChildren(...lines.map((line) => make("p", {}, line)));
}

form.onchange = () => mend();
form.onsubmit = (event) => event.preventDefault();
byId("undo").onclick = () => {
  job.mends = [];
  fillForm();
  tempo.focus();
  mend();
};
for (const button of byId("downloads").children) button.onclick = () => download(button.value);
