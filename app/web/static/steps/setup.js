// Step 1: which displays are projectors, and which cameras watch them.
import { button, card, choice, entry, fill, h, heading, hint, link, row, tick } from "../dom.js";
import { region } from "../region.js";
import { lend, lentAs, stopLending } from "../lend.js";
import { cameraView } from "../live.js";
import { showPhoneDialog, warning } from "../parts.js";
import { act, complain, get, known, patiently } from "../server.js";

const SHAPES = [
  ["auto", "Find it"],
  ["plane", "Flat"],
  ["cylinder", "A cylinder"],
  ["sphere", "A dome or a ball"],
  [
    "quadric",
    "Smoothly curved",
  ],
  ["planes", "A corner, a folding screen or a room"],
  ["mesh", "Irregular"],
];
const SPLITS = [[1, "One projector"], [2, "2 side by side"], [3, "3 side by side"], [4, "4 side by side"]];
const FIXED_SOURCES = {
  simulated: "The simulation",
  command: "A command in site.toml",
  stream: "A source in site.toml",
};
const SIDE = { type: "number", min: 64, max: 8192, inputmode: "numeric" };

function displayTile({ number, name, size, projectors }, simulated, flashing, change) {
  const use = (count) => change("display", { number, projectors: count });
  const label = [h("b.number", String(number)), h("span", h("b", name), h("small", size.join(" × ")))];
  return h(
    "div.tile",
    { class: flashing && "flashing" },
    tick(label, projectors.length > 0, (on) => use(Number(on)), {
      "aria-label": `Display ${number}, ${name}, is a projector`,
    }),
    projectors.length > 0 && !simulated && size[0] >= 2 * size[1] &&
      choice("It feeds", SPLITS, projectors.length, use, { "data-key": `split ${number}` }),
  );
}

function projectorRow({ name, size, display, machine }, index, displays, simulated, change) {
  const key = (what) => ({ "aria-label": `${what} of projector ${index + 1}` });
  const set = (edit) =>
    change("projector/change", (site) => {
      const now = site.projectors.find((projector) => projector.name === name) ?? { size, display };
      const { width = now.size[0], height = now.size[1], ...others } = edit;
      return { name, new_name: name, size: [width, height], display: now.display, ...others };
    });
  const choices = [
    [null, "None"],
    ...(machine ? [] : displays).map((found) => [found.number, `${found.number}: ${found.name}`]),
  ];
  if (!choices.some(([value]) => value === display)) {
    choices.push([display, Array.isArray(display) ? `At ${display.join(", ")}` : String(display)]);
  }
  return h(
    "li.device",
    entry("Name", name, (new_name) => set({ new_name }), { maxlength: 64, disabled: simulated, ...key("Name") }),
    entry("Width", size[0], (width) => set({ width }), {
      ...SIDE,
      disabled: simulated,
      ...key("Width"),
    }),
    entry("Height", size[1], (height) => set({ height }), {
      ...SIDE,
      disabled: simulated,
      ...key("Height"),
    }),
    !simulated &&
      choice(
        machine ? `Display on ${machine}` : "Display",
        choices,
        display,
        (display) => set({ display }),
        key("Display"),
      ),
    button("Remove", () => change("projector/remove", { name }), { kind: "quiet", label: `Remove projector ${name}` }),
  );
}

function cameraRow({ name, kind, source }, index, webcams, mine, change) {
  const key = (what) => ({ "aria-label": `${what} of camera ${index + 1}` }), fixed = FIXED_SOURCES[kind];
  const plugged = webcams.filter((webcam) => webcam.source).map((webcam) => [webcam.source, webcam.name]);
  const choices = fixed
    ? [[source, fixed]]
    : [...plugged, ["browser", "A phone, through this page"], [null, "Photos or films that I bring"]];
  if (!choices.some(([value]) => value === source)) choices.push([source, `Source ${source}, which is not plugged in`]);
  const leave = () => name === lentAs() && stopLending();
  const rename = async (new_name) =>
    (await change("camera/rename", { name, new_name })) && name === lentAs() && lend(new_name.trim());
  return h(
    "li.device.camera",
    entry("Name", name, rename, { maxlength: 64, disabled: kind === "simulated", ...key("Name") }),
    choice("Its photos come from", choices, source, (source) => (leave(), change("camera/source", { name, source })), {
      disabled: Boolean(fixed),
      ...key("Source"),
    }),
    kind === "phone" && name !== mine &&
      button("Lend this device's camera", () => lend(name), { "data-key": `lend ${index}` }),
    button("Remove", () => (leave(), change("camera/remove", { name })), {
      kind: "quiet",
      label: `Remove camera ${name}`,
    }),
  );
}

function screenSettings({ kind, width_mm }, stations, simulated, change) {
  const set = (edit) =>
    change("surface", ({ surface }) => ({ kind: surface.kind, width_mm: surface.width_mm, ...edit }));
  const remove = (name) =>
    button("Remove", () => change("station/remove", { name }), { kind: "quiet", label: `Remove ${name}` });
  return [
    h(
      "div.fields",
      choice("Shape", SHAPES, kind, (kind) => set({ kind })),
      entry("Width in mm, for true lengths", width_mm, (width_mm) => set({ width_mm }), {
        type: "number",
        min: 50,
        placeholder: "Not measured",
      }),
    ),
    h("h3", "Stations"),
    hint(
      "One camera in one place closes the seams. Carried to two or more stations, it measures any shape, and covers a screen that one view cannot.",
    ),
    stations.length > 0 && h("ul.stations", stations.map((name) => h("li", h("span", name), remove(name)))),
    !simulated && row(button("Add a station", () => change("station/add"))),
  ];
}

export function mount(main, signal) {
  let devices = null, listedFor, changes = Promise.resolve();
  const thumbnails = new Map();

  async function listDevices() {
    devices = await patiently(() => get("devices")).catch(complain) ?? devices;
    if (!signal.aborted && known.state.site) update(known.state);
  }

  /**
   * Make changes one after another. One that is refused puts the controls back as they were.
   * `values` may be a function of the site. It is called when its turn comes, so it sees the earlier changes.
   */
  function change(path, values) {
    return changes = changes.then(async () => {
      const answer = await act(path, typeof values === "function" ? values(known.state.site) : values);
      if (!answer) [displays, projectors, webcams, cameras, screen].forEach((part) => part.forget());
      return answer;
    });
  }

  async function addPhone() {
    const onPhone = matchMedia("(pointer: coarse)").matches;
    const added = await change("camera/add", { name: "phone", source: "browser" });
    if (added) onPhone ? lend(added.name) : showPhoneDialog();
  }

  function webcamTile({ name, source }, number, inUse) {
    const key = `${number} ${name}`,
      user = inUse.find((camera) => source ? camera.source === source : camera.name === name);
    if (!thumbnails.has(key)) thumbnails.set(key, cameraView(name, { webcam: number }, signal, 500));
    const drop = () =>
      source && user.shot
        ? change("camera/source", { name: user.name, source: null })
        : change("camera/remove", { name: user.name });
    const use = (on) => on ? change("camera/add", { name, source }) : drop();
    return h(
      "div.tile",
      thumbnails.get(key),
      tick(h("b", name), Boolean(user), use, { "aria-label": `Use camera ${name}`, "data-key": key }),
    );
  }

  const welcome = region((empty) =>
    empty &&
    h(
      "div.callout",
      h(
        "p",
        h("b", "No hardware at hand?"),
        " Try every step on a simulated dome, with four projectors and two cameras.",
      ),
      row(button("Try a simulated dome", () => change("simulate"))),
    )
  );
  const displays = region((found, simulated, flashing) => [
    !found && hint("Looking for displays…"),
    found?.problem && warning(`${found.problem}\nAdd the projectors by hand, and bring photos or a film.`),
    found?.displays.length > 0 &&
    h("div.tiles", found.displays.map((display) => displayTile(display, simulated, flashing, change))),
    row(
      found?.displays.length > 0 && button("Flash their numbers", () => act("identify")),
      button("Look again", listDevices, { kind: "quiet" }),
      !simulated &&
        button("Add one by hand", () => change("projector/add"), {
          kind: "quiet",
          label: "Add one by hand: a projector",
        }),
    ),
  ]);
  const projectors = region((entries, found, simulated) =>
    entries.length > 0 && !simulated &&
    h("ul.devices", entries.map((one, index) => projectorRow(one, index, found, simulated, change)))
  );
  const webcams = region((found, inUse) => [
    found?.length === 0 && hint("No webcam is plugged in."),
    found?.length > 0 && h("div.tiles.wide", found.map((webcam, number) => webcamTile(webcam, number, inUse))),
    row(
      button("Use a phone", addPhone),
      button("I will bring photos or films", () => change("camera/add", { name: "camera", source: null })),
    ),
  ]);
  const cameras = region((entries, found, mine) =>
    entries.some(({ kind }) => kind !== "simulated") &&
    h("ul.devices", entries.map((one, index) => cameraRow(one, index, found, mine, change)))
  );
  const screen = region((...values) => screenSettings(...values, change));
  const next = region(
    (ready, live) =>
      ready
        ? link(live ? "Next: Aim" : "Next: Capture", live ? "#aim" : "#capture", "primary")
        : hint("Choose a projector and a camera to go on."),
    "div.next",
  );

  fill(
    main,
    heading("Set up", "Say which displays are projectors, and which camera watches the screen."),
    welcome,
    card(
      "Projectors",
      hint("Tick each display that is a projector. Turn off its keystone correction, and drive it at its native size."),
      displays,
      projectors,
    ),
    card("Cameras", hint("One is enough. Stand it on a tripod where the audience is."), webcams, cameras),
    h("details.card", h("summary", "The screen and stations", h("small", "optional")), screen),
    next,
  );

  function update({ site, doing }) {
    if (listedFor !== (listedFor = JSON.stringify([site.projectors, site.simulated]))) listDevices();
    const inUse = site.cameras.map(({ name, source }) => ({
      name,
      source,
      shot: site.photos.some((set) => set.camera === name),
    }));
    welcome.show(!site.exists && !site.simulated);
    displays.show(devices, site.simulated, doing === "identify");
    projectors.show(site.projectors, devices?.displays ?? [], site.simulated);
    webcams.show(devices?.webcams, inUse);
    cameras.show(site.cameras, devices?.webcams ?? [], lentAs());
    screen.show(site.surface, site.stations.map(({ name }) => name).filter(Boolean), site.simulated);
    next.show(site.projectors.length > 0 && site.cameras.length > 0, site.cameras.some((camera) => camera.live));
  }
  return update;
}
