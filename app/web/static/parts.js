// Parts that several steps have.
import { button, card, choice, fill, h, hint, link, row } from "./dom.js";
import { region } from "./region.js";
import { lend, lentAs } from "./lend.js";
import { act, complain, get, known } from "./server.js";

export const fileAddress = (path) => `/files/${path.split("/").map(encodeURIComponent).join("/")}`;
export const warning = (text) => h("p.message.warning", text);
export const isLive = (site) => site.cameras.every((camera) => camera.live);

/** Start a job, and go to where it is watched. */
export async function startCalibration(path, values) {
  if (await act(path, values)) location.hash = "capture";
}

/** Return the station at which the cameras are likeliest to stand, or null if the site has none. */
export function likelyStation({ site, station }) {
  const { stations } = site;
  const found = stations.find((s) => s.interrupted) ?? stations.find((s) => !s.done) ??
    stations.find((s) => s.name === station);
  return (found ?? stations[0]).name;
}

export function stationChoice(stations, current, onchange) {
  return stations[0].name !== null &&
    choice("The cameras stand at", stations.map(({ name }) => [name, name]), current, onchange);
}

/** Make the button that shoots some projectors again, or with none named, all. */
export function shootAgain(projectors, kind) {
  const { site } = known.state, what = projectors.length ? projectors.join(" and ") : "everything";
  if (!isLive(site)) return link(`Bring new photos of ${what}`, "#capture", kind);
  if (site.stations.length > 1) return link(`Shoot ${what} again`, "#capture", kind); // it asks where the cameras are
  const values = { projectors, again: !projectors.length, station: site.stations[0].name };
  return button(`Shoot ${what} again`, () => startCalibration("capture", values), { kind });
}

async function allowAnyShape() {
  const changed = await act("surface", { kind: "auto", width_mm: known.state.site.surface.width_mm });
  if (changed) await startCalibration("calibrate");
}

function remedyButton({ kind, projectors }, index) {
  const look = index ? "" : "primary";
  return {
    "place": () => link("Place the picture", "#place", look),
    "any shape": () => button("Allow any shape, and calibrate", allowAnyShape, { kind: look }),
    "set up": () => link("Check the set-up", "#setup", look),
    "aim": () => link("Aim again", "#aim", look),
    "shoot": () => shootAgain(projectors, look),
  }[kind]();
}

/** Show a doubt or an error beside its pictures, with a button for each remedy. */
export function problem({ message, pictures, remedies }, version) {
  const figures = pictures.map(({ picture, projector, view }) => {
    const address = `${fileAddress(picture)}?${version}`, caption = `${projector ?? "The board"}, camera ${view}`;
    const image = h("img", { src: address, alt: `${caption}, with what was read marked on it`, loading: "lazy" });
    return h("figure", h("a", { href: address, target: "_blank" }, image), h("figcaption", caption));
  });
  return h(
    "article.problem",
    h("div", h("p.message", message), row(remedies.map(remedyButton))),
    figures.length > 0 && h("div.figures", figures),
  );
}

function timeLeft(seconds) {
  if (seconds === null) return "";
  if (seconds < 5) return "Almost done";
  return seconds < 55
    ? `About ${Math.ceil(seconds / 5) * 5} seconds left`
    : `About ${Math.round(seconds / 30) / 2} min left`;
}

/** Make a bar that shows a job while it runs, with the time left and a way to cancel. */
export function progressBar() {
  const step = h("b", { role: "status" }), left = h("span.hint"), bar = h("progress", { "aria-label": "Progress" });
  const cancel = button("Cancel", () => act("cancel"));
  const element = h("div.progress", { hidden: true }, h("div", h("p", step, left), bar), cancel);
  element.show = (job) => {
    const starts = element.hidden;
    element.hidden = job?.status !== "running";
    if (element.hidden) return;
    const text = job.cancelling ? "Cancelling…" : job.step;
    if (step.textContent !== text) step.textContent = text;
    left.textContent = timeLeft(job.left_s);
    job.share === null ? bar.removeAttribute("value") : (bar.value = job.share);
    if (starts) element.scrollIntoView({ block: "nearest" });
  };
  return element;
}

/** Make the notices of phones that the site counts on, and that are not there or not as they should be. */
export function phoneNotices() {
  const notices = region((phones, mine) =>
    phones.map(({ name, connected, problem }) =>
      connected ? problem && warning(`Camera ${name}: ${problem}`) : name !== mine &&
        h(
          "div.callout",
          h("p", h("b", `Waiting for camera ${name}.`), " Open this page on the phone, and lend its camera there."),
          row(
            button("Lend this device's camera", () => lend(name), { kind: "primary" }),
            button("Connect a phone", showPhoneDialog),
          ),
        )
    )
  );
  notices.update = (state) => notices.show(state.phones, lentAs());
  return notices;
}

/** Show how to open the page on a phone. */
export async function showPhoneDialog() {
  const phone = await get("phone").catch(complain);
  if (!phone) return;
  const dialog = h("dialog", { "aria-label": "Connect a phone", onclose: () => dialog.remove() });
  const how = phone.address
    ? [
      h("p", "Scan this with a phone on the same network. It can then work the page, and be the camera."),
      h("img.code", { src: "/api/phone.png", alt: "The page's address, as a QR code" }),
      h("p.address", phone.address),
      hint(phone.warning),
    ]
    : [
      h("p", "Only this computer can reach the page. To let a phone in, end Seamwright with Ctrl+C and start it so:"),
      h("p.address", "seamwright web SITE --lan"),
      hint("It then shows a QR code to scan. Nothing that you have done here is lost."),
    ];
  document.body.append(fill(dialog, card("Connect a phone", how, row(button("Close", () => dialog.close())))));
  dialog.showModal();
}
