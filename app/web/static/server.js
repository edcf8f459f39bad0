// Talking to Seamwright. The server holds all state, so a lost connection only delays the page.
import { button, fill, h, pause } from "./dom.js";

const POLL_MS = 400;
const PATIENCE_MS = 60000; // a request that takes longer has been lost on the way

/** An answer that says no. Any other error means that the server was not reached. */
export class Refusal extends Error {}

/** Send a request, and return its response. */
export async function request(method, path, query = {}, body = undefined, patience = PATIENCE_MS) {
  const given = Object.entries(query).filter(([, value]) => value !== null && value !== undefined);
  const response = await fetch(`/api/${path}?${new URLSearchParams(given)}`, {
    method,
    body,
    signal: AbortSignal.timeout(patience),
  });
  if (response.ok) return response;
  const json = response.headers.get("Content-Type")?.includes("json");
  throw new Refusal(json ? (await response.json()).error : await response.text());
}

export const get = async (path, query) => (await request("GET", path, query)).json();
const asJson = (values) => new Blob([JSON.stringify(values)], { type: "application/json" });
export const post = async (path, values = {}) => (await request("POST", path, {}, asJson(values))).json();

/** Repeat a request that does no harm twice, until the server is reached. */
export async function patiently(send) {
  while (true) {
    try {
      return await send();
    } catch (error) {
      if (error instanceof Refusal) throw error;
      await pause(1000);
    }
  }
}

/** Show what went wrong, until it is dismissed or something else is done. */
export function complain(error) {
  const toast = document.getElementById("toast");
  const text = error instanceof TypeError || error.name === "TimeoutError"
    ? "Seamwright was not reached. Try again."
    : error.message;
  fill(toast, h("p.message", text), button("Dismiss", () => fill(toast), { kind: "quiet" }));
}

/** Do something for the user, and show the new state. Return the answer, or nothing if it failed. */
export async function act(path, values) {
  fill(document.getElementById("toast"));
  const answer = await post(path, values).catch(complain);
  await refresh();
  return answer;
}

/** The server's state, and whether it can be reached. */
export const known = { state: null, lost: null };
let listener, asked = 0, shown = 0;

export async function refresh() {
  const number = ++asked;
  let news;
  try {
    news = { state: await (await request("GET", "state", {}, undefined, 8000)).json(), lost: null };
  } catch (error) {
    news = {
      lost: error instanceof Refusal ? error.message : "The connection is lost. Nothing else is: trying again…",
    };
  }
  if (number < shown) return;
  shown = number;
  Object.assign(known, news);
  listener();
}

export async function follow(onchange) {
  listener = onchange;
  while (true) {
    await refresh().catch(reportError);
    await pause(document.hidden ? 4 * POLL_MS : POLL_MS);
  }
}

export const running = (state) => Object.values(state.jobs).find((job) => job.status === "running");
