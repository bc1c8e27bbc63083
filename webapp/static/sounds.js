// The box that shows which sounds there are, and takes more.
import { call, upload } from "./api.js";
import { byId, countOf, make, recall, remember, removeButton, say } from "./page.js";

let added = recall("sounds");
let adding = 0;
export let setup = null; // the server's limits, the packs that it found, and the state of the download

export const soundIds = () => added.map(({ id }) => id);
export const soundsSettled = () => Boolean(setup?.packs) && !setup.download.running && !adding;
export const haveSounds = () => Boolean(setup?.packs?.length || added.length);

export async function refreshSounds() {
  setup = await call("setup");
  showState();
}

// Tells the server that the tab is still open, and forgets what it no longer has.
export async function keepSounds() {
  for (const sound of added) {
    await call(`sounds/${sound.id}`).catch((error) => { if (error.status === 404) forget(sound); });
  }
}

export async function addSounds(files) {
  const errors = [];
  adding += files.length;
  showState();
  for (const file of files) {
    try {
      const sound = await upload("sounds", file, setup);
      added.filter((old) => old.name === sound.name || (old.kind === "pack" && sound.kind === "pack")).forEach(remove);
      added = [...added, sound];
    } catch (error) {
      errors.push(error.message);
    }
    adding--;
    showAdded();
  }
  say(byId("sounds-error"), errors.join(" "));
}

function forget(sound) {
  added = added.filter((other) => other !== sound);
  showAdded();
}

function remove(sound) {
  forget(sound);
  call(`sounds/${sound.id}`, "DELETE").catch(() => {}); // it goes with the server in any case
}

function showAdded() {
  remember("sounds", added);
  byId("added").replaceChildren(...added.map((sound) => {
    const words = sound.kind === "pack" ? `resource pack, ${countOf(sound.count, "instrument")}` : countOf(sound.count, "custom sound");
    const button = removeButton(sound.name, () => { remove(sound); byId("choose-sounds").focus(); });
    return make("li", { className: "row" }, make("span", {}, sound.name, make("small", {}, words)), button);
  }));
  showState();
}

function stateInWords() {
  if (adding) return `Checking ${countOf(adding, "file")}…`;
  if (setup.download.running) return "Downloading…";
  if (!setup.packs) return "Looking for the game's sounds…";
  if (added.some(({ kind }) => kind === "pack")) return "Your resource pack is used.";
  if (setup.packs.length > 1) return `${setup.packs.length} packs were found. The one that fits best is used.`;
  return setup.packs.length ? "One pack was found." : "None were found on this computer. nbscribe needs the sounds that the music was played with.";
}

function showState() {
  if (!setup) return;
  const { packs, download } = setup;
  say(byId("sounds-state"), stateInWords());
  byId("packs").replaceChildren(...(packs ?? []).map(({ name, instruments }) => make("li", {}, `${name} (${countOf(instruments, "instrument")})`)));
  byId("vanilla").hidden = !packs || packs.some(({ studios }) => studios);
  Object.assign(byId("get-vanilla"), { className: haveSounds() ? "" : "main", disabled: download.running });
  Object.assign(byId("vanilla-progress"), { hidden: !download.running, value: download.progress });
  say(byId("vanilla-from"), `Once, from ${download.from.join(" and ").replaceAll("/", "/\u200b")}.`);
  say(byId("vanilla-error"), download.error);
  say(byId("limit"), `, up to ${setup.upload_limit.replace(" ", "\u00a0")} each`);
}

byId("get-vanilla").onclick = async () => {
  try {
    setup = await call("vanilla", "POST");
    showState();
  } catch (error) {
    say(byId("vanilla-error"), error.message);
  }
};
showAdded();
