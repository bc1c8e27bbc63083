// Requests to the server. A failure is an Error whose message can be shown as it is.
const OFFLINE = "nbscribe has stopped. Start nbscribe-web again, and use the page that it opens.";

const failure = (status, words) => Object.assign(new Error(words ?? `The server answered with status ${status}.`), { status });

export async function request(path, method = "GET", body = undefined) {
  const options = { method, body: body && JSON.stringify(body), headers: { "Content-Type": "application/json" } };
  const response = await fetch(`api/${path}`, options).catch(() => { throw failure(0, OFFLINE); });
  if (!response.ok) throw failure(response.status, (await response.json().catch(() => ({}))).error);
  return response;
}

export const call = async (...parts) => (await request(...parts)).json();

// `fetch` cannot tell how far an upload has come.
export function upload(path, file, setup, { onProgress, signal } = {}) {
  return new Promise((resolve, reject) => {
    if (file.size > setup.upload_bytes) throw failure(413, `${file.name}: larger than the limit of ${setup.upload_limit}`);
    const sending = new XMLHttpRequest();
    sending.open("POST", `api/${path}?${new URLSearchParams({ name: file.name })}`);
    sending.responseType = "json";
    sending.upload.onprogress = ({ loaded, total }) => onProgress?.(total ? loaded / total : 0);
    sending.onload = () => (sending.status === 200 ? resolve(sending.response) : reject(failure(sending.status, sending.response?.error)));
    // The browser does not say whether the file or the server was at fault, so the server is asked.
    const unreadable = () => { throw failure(0, `${file.name}: could not be read. If it is a folder, add the files in it.`); };
    sending.onerror = sending.onabort = () => call("setup").then(unreadable).catch(reject);
    signal?.addEventListener("abort", () => sending.abort());
    sending.send(file);
  });
}
