// The pins, the masks and the picture's settings, kept in step with the server. Only the newest edit is ever sent.
import { complain, get, known, patiently, post, Refusal } from "../server.js";

const SAVE_MS = 500; // after a nudge, so that a run of them is one step to undo
const samePlace = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]) < 0.02;
const rounded = (pixel) => pixel.map((value) => Math.round(10 * value) / 10);

export class Layout {
  #wanted = null; // "try" or "save"
  #sending = null;
  #timer = null;
  #edits = 0;
  unsaved = false;

  /** `onchange` is called whenever there is something new to draw. */
  constructor(onchange) {
    this.onchange = onchange;
  }

  async load(view = this.view?.name) {
    const edits = this.#edits, found = await patiently(() => get("place", { view }));
    if (edits === this.#edits) this.#take(found);
  }

  #take(found) {
    Object.assign(this, found, { unsaved: false });
    this.onchange();
  }

  async #send(wanted) {
    // A copy: a save whose answer was lost is sent again as it was, or it would clash with itself.
    const edits = this.#edits, edit = { view: this.view.name, layout: structuredClone(this.layout) };
    try {
      const answer = await (wanted === "try"
        ? post("place/try", edit)
        : patiently(() =>
          post("place/save", { ...edit, revision: this.revision })
        ));
      if (wanted === "save" && edits === this.#edits) return this.#take(answer);
      Object.assign(this, { guides: answer.guides, revision: answer.revision ?? this.revision });
    } catch (error) {
      if (wanted === "try" && error instanceof Refusal) this.guides.doubts = [error.message];
      if (wanted === "save") {
        complain(error);
        this.#wanted = null;
        await this.load().catch(complain);
      }
    }
    this.onchange();
  }

  #ask(wanted) {
    this.#wanted = this.#wanted === "save" ? "save" : wanted;
    return this.#sending ??= (async () => {
      for (let next; (next = this.#wanted);) {
        this.#wanted = null;
        await this.#send(next);
      }
      this.#sending = null;
    })();
  }

  /** Note an edit. `when` says whether it is saved "now", "soon" or "later", as at the end of a drag. */
  changed(when = "now") {
    clearTimeout(this.#timer);
    this.#edits += 1;
    this.unsaved = true;
    if (when === "soon") this.#timer = setTimeout(() => this.save(), SAVE_MS);
    this.#ask(when === "now" ? "save" : "try");
    this.onchange();
  }

  async save() {
    clearTimeout(this.#timer);
    await (this.unsaved ? this.#ask("save") : this.#sending);
  }

  /** Take a step back or forward: "undo" or "redo". */
  async step(way) {
    await this.save();
    await post(`place/${way}`, { view: this.view.name }).then((found) => this.#take(found), complain);
  }

  #inView(camera, station) {
    return camera === this.view.camera && (station ?? known.state.site.stations[0].name) === this.view.station;
  }

  /** The masks that are drawn in this view, each with its index. */
  get masks() {
    return [...this.layout.masks.entries()].filter(([, mask]) => this.#inView(mask.camera, mask.station));
  }

  /** The pins, and then the picture's corners that have none. Each has a `key`, a `name`, a `place` and a pixel `at`. */
  get pins() {
    const { handles, pins: seen } = this.guides, [width, height] = this.view.size;
    // One that is out of the photo waits at its edge.
    const reachable = (at, [u, v]) =>
      [at?.[0] ?? u * width, at?.[1] ?? v * height].map((value, axis) =>
        Math.min(Math.max(value, 0), this.view.size[axis] - 1)
      );
    const taken = new Set();
    const pins = this.layout.pins.map((pin, index) => {
      const given = Object.entries(pin.camera_px).find(([camera]) => this.#inView(camera, pin.station))?.[1];
      const corner = handles.find(({ name, place }) => samePlace(place, pin.place) && !taken.has(name))?.name;
      taken.add(corner);
      return {
        key: corner ?? `pin ${index}`,
        name: corner,
        index,
        place: pin.place,
        at: given ?? reachable(seen[index], pin.place),
      };
    });
    const free = handles.filter(({ name }) => !taken.has(name));
    return [...pins, ...free.map(({ name, place, at }) => ({ key: name, name, place, at: reachable(at, place) }))];
  }

  /** Put a pin on a pixel of this view. One with no index is added. */
  putPin({ index, place }, pixel) {
    const before = this.layout.pins[index];
    const station = before && this.#inView(this.view.camera, before.station) ? before.station : this.view.station;
    this.layout.pins[index ?? this.layout.pins.length] = {
      place,
      camera_px: { [this.view.camera]: rounded(pixel) },
      projector_px: {},
      station,
    };
  }

  /** Pin the picture where it now is at a pixel, and return that pin's index. */
  async addPin(pixel) {
    const { place } = await post("place/locate", { view: this.view.name, layout: this.layout, pixel });
    this.putPin({ place }, pixel);
    this.changed();
    return this.layout.pins.length - 1;
  }

  putCorner(mask, corner, pixel) {
    this.layout.masks[mask].polygon[corner] = rounded(pixel);
  }

  /** Add a mask, and return its index. */
  addMask(polygon) {
    this.layout.masks.push({
      camera: this.view.camera,
      station: this.view.station,
      polygon: polygon.map(rounded),
      dark: "inside",
      soft_px: 0,
    });
    this.changed();
    return this.layout.masks.length - 1;
  }
}
