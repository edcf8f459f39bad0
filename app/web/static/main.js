// The frame around the steps. A step is a module whose `mount` fills the page, and returns what shows a new state.
import { button, card, fill, h, hint, link } from "./dom.js";
import { region } from "./region.js";
import { resumeLending } from "./lend.js";
import { showPhoneDialog } from "./parts.js";
import { act, follow, known, running } from "./server.js";
import * as aim from "./steps/aim.js";
import * as capture from "./steps/capture.js";
import * as place from "./steps/place.js";
import * as result from "./steps/result.js";
import * as setup from "./steps/setup.js";
import * as show from "./steps/show.js";

const STEPS = new Map([
  ["setup", { title: "Set up", ...setup }],
  ["aim", { title: "Aim", ...aim }],
  ["capture", { title: "Capture", ...capture }],
  ["result", { title: "Result", ...result }],
  ["place", { title: "Place", ...place }],
  ["show", { title: "Show", ...show }],
]);
const main = document.querySelector("main");
let open = null;

const isSetUp = (site) => site.projectors.length > 0 && site.cameras.length > 0;

/** Return the step at which someone who has just arrived is likeliest to go on. */
function nextStep({ site, bundle, show, jobs }) {
  if (jobs.calibrate?.status === "running" || site?.stations.some((station) => station.interrupted)) return "capture";
  if (show) return "show";
  if (bundle) return "result";
  return site?.photos.length ? "capture" : "setup";
}

/** Return what keeps a step from opening, if anything does. */
function obstacle(name, state) {
  if (state.fault) return "fault";
  if (["aim", "capture"].includes(name) && !isSetUp(state.site)) return "setup";
  return ["result", "place", "show"].includes(name) && !state.bundle ? "capture" : null;
}

function mountObstacle(kind) {
  const notice = region((fault) =>
    ({
      fault: card("site.toml cannot be used", h("p.message", fault ?? "")),
      setup: card(
        "Nothing is set up yet",
        hint("This step needs a projector and a camera."),
        link("Go to Set up", "#setup", "primary"),
      ),
      capture: card(
        "There is no calibration yet",
        hint("This step follows the capture."),
        link("Go to Capture", "#capture", "primary"),
      ),
    })[kind], "div.notice");
  fill(main, notice);
  return (state) => notice.show(state.fault);
}

const steps = region((current, done) =>
  [...STEPS].map(([name, step], index) =>
    h(
      "a",
      { href: `#${name}`, "aria-current": name === current && "step", class: done[index] && "done", "data-key": name },
      h("i", { "aria-hidden": "true" }, String(index + 1)),
      step.title,
    )
  )
);

const tools = region((simulated, playing, blackout) => [
  simulated && h("span.badge", "Simulated"),
  playing && button("Blackout", () => act("show", { blackout: !blackout }), { kind: "danger", pressed: blackout }),
  button("Phone", showPhoneDialog, { label: "Connect a phone" }),
]);

const banners = region((lost, busy) => [
  lost && h("p.banner.bad", { role: "alert" }, lost),
  busy && h("p.banner", h("span.spinner"), h("a", { href: busy.href }, `${busy.title}…`)),
]);

function draw() {
  const { state, lost } = known;
  if (!state) return banners.show(lost, null);
  if (!STEPS.has(location.hash.slice(1))) history.replaceState(null, "", `#${nextStep(state)}`);
  const name = location.hash.slice(1), blocked = obstacle(name, state), job = running(state);
  if (open?.name !== name || open.blocked !== blocked) {
    open?.leaving.abort();
    const leaving = new AbortController(), arrived = open !== null;
    main.dataset.step = name;
    open = {
      name,
      blocked,
      leaving,
      update: blocked ? mountObstacle(blocked) : STEPS.get(name).mount(main, leaving.signal, state),
    };
    document.title = `${STEPS.get(name).title} · ${state.name} · Seamwright`;
    scrollTo(0, 0);
    if (arrived) main.focus({ preventScroll: true });
  }
  const site = state.site, calibrated = Boolean(state.bundle);
  const home = job && (["calibrate", "slides"].includes(job.kind) ? "capture" : "show");
  document.getElementById("site-name").textContent = state.name;
  steps.show(name, [site && isSetUp(site), site?.photos.length > 0, calibrated, calibrated]);
  tools.show(site?.simulated, Boolean(state.show), state.show?.blackout);
  banners.show(lost, job && home !== name && { title: job.title, href: `#${home}` });
  open.update(state);
}

document.querySelector("nav").append(steps);
document.getElementById("tools").append(tools);
document.getElementById("banners").append(banners);
addEventListener("hashchange", () => {
  fill(document.getElementById("toast"));
  draw();
});
// A file that is dropped beside its box would take the place of the page.
for (const event of ["dragover", "drop"]) addEventListener(event, (dropped) => dropped.preventDefault());
follow(draw);
resumeLending();
