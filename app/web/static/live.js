// Pictures that keep themselves up to date: a camera's view, and what the projectors show.
import { choice, h, pause } from "./dom.js";
import { kept, region } from "./region.js";
import { Refusal, request } from "./server.js";

/** Make a picture that asks for one frame after another until `signal` aborts. It rests while it is out of sight. */
function livePicture(description, signal, periodMs, ask) {
  const image = h("img", { alt: description, hidden: true });
  const caption = h("p.waiting");
  const frame = kept(h("div.live", image, caption));
  frame.blank = (text) => {
    image.hidden = true;
    caption.textContent = text;
  };
  (async () => {
    for (; !signal.aborted; await pause(periodMs)) {
      if (document.hidden || !frame.isConnected) continue;
      try {
        const response = await ask();
        if (response?.status !== 200) continue;
        const before = image.src;
        image.src = URL.createObjectURL(await response.blob());
        await image.decode();
        URL.revokeObjectURL(before);
        frame.style.setProperty("--shape", image.naturalWidth / image.naturalHeight);
        image.hidden = false;
        caption.textContent = "";
      } catch (error) {
        if (error instanceof Refusal) frame.blank(error.message);
        await pause(2000);
      }
    }
  })();
  return frame;
}

/** Make a camera's live view. `which` names a camera of the site, or numbers a webcam. */
export function cameraView(name, which, signal, periodMs = 150) {
  const width = () => Math.min(Math.max(Math.round(view.clientWidth * devicePixelRatio), 64), 1920);
  const view = livePicture(
    `Live view of ${name}`,
    signal,
    periodMs,
    () => request("GET", "view", { ...which, width: width() }),
  );
  view.blank("Waiting for the picture…");
  return view;
}

/** Make the preview of the show, with a choice of views. Give its `update` each new state. */
export function showPreview(signal) {
  let view = { view: "audience" }, after = 0, playing = false;
  const picture = livePicture("What the projectors show", signal, 80, async () => {
    const asked = view, response = playing ? await request("GET", "preview", { ...view, after }) : null;
    if (response?.status === 200 && asked === view) after = response.headers.get("X-Version");
    return playing ? response : null;
  });
  const views = region((names) => {
    const choices = [
      [{ view: "audience" }, "The screen"],
      [{ view: "tiles" }, "All frames"],
      ...names.map((name) => [{ projector: name }, `The frame of ${name}`]),
    ];
    return choice("Preview", choices, view, (chosen) => ([view, after] = [chosen, 0]));
  });
  const preview = h("div.preview", picture, views);
  preview.update = (state) => {
    playing = Boolean(state.show);
    if (!playing) after = 0;
    if (!playing || picture.firstChild.hidden) picture.blank(playing ? "Starting…" : "Nothing is playing.");
    views.show(state.site.projectors.map((projector) => projector.name));
  };
  return preview;
}
