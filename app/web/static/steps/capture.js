// Step 3: photographing the patterns and calibrating, station by station.
import { button, card, count, fill, h, heading, hint, link, row } from "../dom.js";
import { kept, region } from "../region.js";
import { cameraView } from "../live.js";
import { isLive, likelyStation, phoneNotices, problem, progressBar, stationChoice } from "../parts.js";
import { act, known, running } from "../server.js";
import { bringCard } from "./bring.js";

function moveGuide(station, live) {
  return h(
    "div.callout",
    h("p", h("b", `Now carry the camera to ${station}.`)),
    h(
      "ol",
      h("li", "Go sideways by a tenth of the distance to the screen or more. Turning the camera is not enough."),
      h("li", "Keep a quarter or more of the last view in the picture."),
      h("li", "Leave the zoom and the focus alone, and hold it the same way up."),
      h("li", "Stand it firmly, let go of it, and capture."),
    ),
    live && link("Check the view", "#aim"),
  );
}

function actions(site, station, busy, calibrated) {
  const here = site.stations.find(({ name }) => name === station), live = isLive(site);
  const last = site.stations.every((other) => other === here || other.done);
  const fresh = last ? "Capture and calibrate" : `Capture ${station}`;
  const capture = () => act("capture", { station, again: here.done || here.interrupted });
  const solveFirst = site.can_calibrate && !here.interrupted && (!live || !calibrated || site.stale);
  const buttons = [
    live &&
    button(here.interrupted ? "Go on capturing" : fresh, capture, {
      kind: solveFirst ? "large" : "primary large",
      disabled: busy,
      "data-key": "capture",
    }),
    site.can_calibrate &&
    button("Calibrate from these photos", () => act("calibrate"), {
      kind: solveFirst ? "primary large" : "large",
      disabled: busy,
    }),
  ];
  const untethered = site.cameras.filter((camera) => !camera.live).map(({ name }) => name).join(" and ");
  return [
    !here.done && !here.interrupted && site.stations.some(({ done }) => done) && moveGuide(station, live),
    row(solveFirst ? buttons.reverse() : buttons),
    live &&
    hint(
      here.done
        ? "A new capture replaces the photos, and keeps the old ones in the site's folder of earlier files."
        : "Darken the room, and let nobody touch the cameras or cross the light.",
    ),
    site.stations.every(({ done }) => done) && !site.simulated &&
    h(
      "div.row.aside",
      hint("From more places, one camera measures any shape, and sees more of the screen."),
      button("Add a station", () => act("station/add"), { kind: "quiet", disabled: busy }),
    ),
    !live && !site.can_calibrate &&
    hint(`Camera ${untethered} is not connected to this computer, so bring its photos or a film below.`),
  ];
}

function photoTable(site, station, busy) {
  const photos = (projector, camera) =>
    site.photos.find((set) => set.projector === projector && set.camera === camera && set.station === station);
  const shoot = (name) =>
    button("Shoot", () => act("capture", { station, projectors: [name] }), {
      kind: "quiet",
      label: `Shoot ${name}`,
      disabled: busy,
    });
  const cell = (set) => h("td", { class: set ? "good" : "none" }, set ? count(set.count, "photo") : "none");
  return h(
    "div.scrolls",
    h(
      "table",
      h(
        "tr",
        h("th", "Projector"),
        site.cameras.map(({ name }) => h("th", name)),
        isLive(site) && h("td"),
      ),
      site.projectors.map(({ name }) =>
        h(
          "tr",
          h("th", { scope: "row" }, name),
          site.cameras.map((camera) => cell(photos(name, camera.name))),
          isLive(site) && h("td", shoot(name)),
        )
      ),
    ),
  );
}

function outcome(job) {
  if (!job) return null;
  return [
    job.messages.length > 0 &&
    h("ul.log", job.messages.map(({ text, kind }) => h("li.message", { class: kind }, text))),
    job.status === "cancelled" && h("p.message", { role: "status" }, "Cancelled. The photos so far are kept."),
    job.status === "failed" && h("div", { role: "alert" }, problem(job.outcome, job.number)),
    job.outcome.calibrated && row(link("See the result", "#result")),
  ];
}

export function mount(main, signal, first) {
  let station = likelyStation(first), watching = null, stations;
  const phones = phoneNotices(), progress = progressBar(), ending = region(outcome), cameras = new Map();
  const bring = bringCard(() => station, !isLive(first.site));
  const where = region((stations, current) =>
    stationChoice(stations, current, (chosen) => (station = chosen, update(known.state)))
  );
  const buttons = region(actions), table = region(photoTable);
  const views = region((names) =>
    names.map((name) => {
      if (!cameras.has(name)) {
        cameras.set(
          name,
          kept(h("figure", cameraView(name, { camera: name }, signal, 400), h("figcaption", `Camera ${name}`))),
        );
      }
      return cameras.get(name);
    }), "div.thumbnails");

  fill(
    main,
    heading(
      "Capture and calibrate",
      "Each projector shows its patterns in turn. From their photos Seamwright finds the screen, the warp and the blend.",
    ),
    phones,
    h("div.columns", h("div.stack", card(null, where, buttons, progress, ending), bring), card("Photos", views, table)),
  );

  function update(state) {
    const { site } = state, job = state.jobs.calibrate, busy = Boolean(running(state));
    if (job?.status === "running") {
      watching = job.number;
      if (state.doing === "job") station = state.station;
    } else if (job?.status === "done" && job.number === watching) {
      watching = null;
      station = likelyStation(state);
      if (job.outcome.calibrated) location.hash = "result";
    }
    if (stations !== (stations = site.stations.map(({ name }) => name).join("/"))) station = likelyStation(state);
    phones.update(state);
    where.show(site.stations, station);
    buttons.hidden = where.hidden = job?.status === "running";
    buttons.show(site, station, busy, Boolean(state.bundle));
    progress.show(job);
    ending.show(job && { number: job.number, status: job.status, messages: job.messages, outcome: job.outcome });
    const solving = busy && state.doing !== "job"; // which needs all the computer's time
    views.show(
      solving
        ? []
        : site.cameras.filter(({ live, kind }) => live && (busy || kind !== "command")).map(({ name }) => name),
    );
    table.show(site, station, busy);
    bring.update(state);
  }
  return update;
}
