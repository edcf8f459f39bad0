// Step 4: the verdict, the doubts with their pictures and remedies, the seams, and the rig.
import { button, card, count, fill, h, hint, link, row } from "../dom.js";
import { region } from "../region.js";
import { problem, startCalibration, warning } from "../parts.js";
import { showRig } from "../rig.js";
import { get, patiently, running } from "../server.js";

const SEAM_LIMIT_PX = 0.2; // from which a seam is doubted
const percent = (share) => `${Math.round(100 * share)}%`;

function verdict({ good, doubts, surface, content, predicted_seam_px }) {
  const fact = (name, value) => h("div", h("dt", name), h("dd", value));
  return h(
    "section.verdict",
    { class: good ? "good" : "doubtful" },
    h("h1", `The calibration is ${good ? "good" : "doubtful"}`),
    !good &&
      h(
        "p",
        `It will play, but put the ${doubts.length > 1 ? count(doubts.length, "doubt") : "doubt"} below right first.`,
      ),
    h(
      "dl",
      predicted_seam_px !== null && fact("Predicted seam error", `${predicted_seam_px.toFixed(2)} px`),
      fact("Screen", surface.words),
      fact("Make content as", `${content.kind}, ${content.size.join(" × ")}`),
    ),
  );
}

function seamTable(seams) {
  if (!seams.length) return hint("No two projectors overlap.");
  const line = ({ projectors, predicted_px, width_share }) =>
    h(
      "tr",
      h("th", { scope: "row" }, projectors.join(" and ")),
      h("td", { class: predicted_px > SEAM_LIMIT_PX ? "poor" : "good" }, `${predicted_px.toFixed(2)} px`),
      h("td", percent(width_share)),
    );
  return h(
    "div.scrolls",
    h("table", h("tr", h("th", "Between"), h("th", "Error"), h("th", "Overlap")), seams.map(line)),
  );
}

function rigCard(rig) {
  const canvas = h("canvas.rig", {
    tabindex: 0,
    role: "img",
    "aria-label": "The projectors, the cameras and the lit screen in three dimensions",
  });
  if (rig.some(({ quads }) => quads?.length)) showRig(canvas, rig);
  return card("The rig", canvas, hint("Drag, or use the arrow keys, to turn it; + and − zoom. Cameras are white."));
}

function page(result, version) {
  return [
    verdict(result),
    result.doubts.length > 0 && card("Doubts", result.doubts.map((doubt) => problem(doubt, version))),
    h(
      "div.columns",
      rigCard(result.rig),
      h(
        "div.stack",
        card("Seams", seamTable(result.seams)),
        result.notes.length > 0 &&
          h(
            "details.card",
            h("summary", "Notes", h("small", String(result.notes.length))),
            h("ul.notes", result.notes.map((note) => h("li", note))),
          ),
      ),
    ),
    h("div.next", link("Next: Place", "#place", result.good ? "primary" : "")),
  ];
}

export function mount(main, signal) {
  let shown;
  const body = h("div.stack", hint("Reading the calibration…"));
  const again = () => button("Calibrate again", () => startCalibration("calibrate"), { kind: "primary" });
  const notice = region((stale, failed) =>
    (stale || failed) &&
    h(
      "div.callout",
      h(
        "p",
        failed
          ? "The last try failed, so this is the result from before."
          : "The settings or the photos have changed since this was worked out.",
      ),
      row(failed ? link("See why", "#capture") : again()),
    )
  );
  fill(main, notice, body);

  async function load(version) {
    const content = await patiently(() => get("result")).then(
      (result) => page(result, version),
      (error) => card("The calibration cannot be read", warning(error.message), row(again())),
    );
    if (!signal.aborted && shown === version) fill(body, content);
  }

  return (state) => {
    notice.show(
      state.site.stale && state.site.can_calibrate && !running(state),
      state.jobs.calibrate?.status === "failed",
    );
    const version = `${state.bundle}-${
      state.jobs.calibrate?.status === "running" ? "" : state.jobs.calibrate?.number ?? ""
    }`;
    if (shown !== version) load(shown = version);
  };
}
