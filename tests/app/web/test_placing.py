"""Pins and masks in Chromium, against where the simulated room really puts the light."""

import io

import cv2
import numpy as np
import pytest
from PIL import Image
from selenium.webdriver import ActionChains, Keys

from helpers import append, replace_text
from helpers.desktop import eventually
from helpers.rigs import SMALL_RIG
from seamwright.model.bundle import read_bundle
from seamwright.model.files.images import write_png
from seamwright.model.site import read_site
from seamwright.simulate.optics import SimulatedOptics
from seamwright.simulate.room import SimulatedRoom

pytestmark = pytest.mark.slow
LOSE_THE_ANSWER_TO_A_SAVE = """const real = fetch;
    window.fetch = async (address, options) => {
        const response = await real(address, options);
        if (!address.includes("place/save")) return response;
        window.fetch = real;
        throw new TypeError("lost");
    }"""
PHOTO_WIDTH = SMALL_RIG.camera[0].size[0]


def lighting(camera_px):
    """The pixel of projector a that truly lights what the left camera sees at a pixel."""
    room = SimulatedRoom(SMALL_RIG)
    points = room.seen_by(SimulatedOptics(SMALL_RIG.camera[0]), np.array([camera_px], float)).points
    return room.pixels_reaching(SimulatedOptics(SMALL_RIG.projector[0]), points)[0]


def on_page(page, camera_px):
    left, top, width, _ = page.box(".stage img")
    return (np.array([left, top]) + (np.array(camera_px) + 0.5) * width / PHOTO_WIDTH).tolist()


def centre(page, name):
    left, top, width, height = page.box(page.control(name))
    return left + width / 2, top + height / 2


def mouse(page, action, at):
    chain = ActionChains(page.chrome, duration=0)
    chain.w3c_actions.pointer_action.move_to_location(*map(round, at))
    (getattr(chain, action)() if action else chain).perform()


def pins(site):
    return [(pin.place, pin.camera_px["left"]) for pin in read_site(site).pin]


def corner_of_light(frame):
    """The top left corner of what is lit in a frame (height, width, 3)."""
    rows, columns = np.nonzero(frame[..., 1] > 100)
    return np.array([columns, rows])[:, (rows + columns).argmin()] if len(rows) else np.full(2, np.inf)


def test_the_projector_follows_a_pin_while_it_is_dragged(small_site, desktop, serve, visit):
    replace_text(small_site / "site.toml", 'name = "a"', 'name = "a"  # by the door\ndisplay = [0, 0]')
    append(small_site / "site.toml", "# Ask Ana before changing this.")
    write_png(small_site / "white.png", np.full((90, 160, 3), 255, np.uint8))
    served = serve(small_site, environment=desktop.environment)
    served.post("calibrate")
    served.ended("calibrate")
    page = visit(f"{served.address}#show")
    page.click("white.png")
    page.says("white.png, 0:")
    page.step("place")
    start, settings = centre(page, "The picture's top left"), (small_site / "site.toml").read_text()
    solved = {path: path.stat().st_mtime_ns for path in (small_site / "results").rglob("*.zip")}

    mouse(page, "click_and_hold", start)
    for target in ([200, 170], [170, 150]):
        mouse(page, None, on_page(page, target))
        truly = lighting(target)
        eventually(lambda truly=truly: np.abs(corner_of_light(desktop.screenshot(size=(512, 384))) - truly).max() < 4)
    assert page.run("return document.querySelector('.loupe').checkVisibility()")
    assert (small_site / "site.toml").read_text() == settings
    assert all(path.stat().st_mtime_ns == stamp for path, stamp in solved.items())
    mouse(page, "release", on_page(page, target))
    ((place, dropped),) = eventually(lambda: pins(small_site))
    assert place == (0, 0)
    assert dropped == pytest.approx(target, abs=1)

    page.press(Keys.RIGHT, Keys.RIGHT, Keys.UP)
    page.press(Keys.DOWN, holding=Keys.SHIFT)
    nudged = np.add(dropped, [2, 9])
    eventually(lambda: np.allclose(pins(small_site)[0][1], nudged))
    page.says("Saved")
    bundle = read_bundle(small_site / "site.bundle")
    x, y = np.rint(lighting(nudged)).astype(int)
    assert np.abs(bundle.mapping.free_places(bundle.projectors[0].pixel_points_mm()[y, x])).max() < 0.003
    assert all(p.stat().st_mtime_ns == stamp for p, stamp in solved.items() if p.name != "placement.zip")
    assert (small_site / "site.toml").read_text().startswith(settings)

    page.chrome.refresh()
    while pins(small_site):
        before = pins(small_site)
        page.control("Undo")
        page.press("z", holding=Keys.CONTROL)
        eventually(lambda before=before: pins(small_site) != before)
    assert (small_site / "site.toml").read_text() == settings
    page.click("Redo")
    eventually(lambda: pins(small_site) == [(place, dropped)])
    page.check_controls()


def test_a_phone_drags_nudges_and_masks_and_a_keyboard_does_too(small_site, serve, visit):
    served = serve(small_site, "--lan")
    phone = visit(served.address, phone=True)
    phone.says("The calibration is good")
    phone.step("place")
    phone.touch("Start", centre(phone, "The picture's top left"))
    phone.touch("Move", on_page(phone, [150, 140]))
    phone.touch("Move", on_page(phone, [130, 120]))
    phone.run(LOSE_THE_ANSWER_TO_A_SAVE)
    phone.touch("End")
    ((_, dropped),) = eventually(lambda: pins(small_site))
    assert dropped == pytest.approx([130, 120], abs=1)
    assert phone.box(phone.control("Nudge down"))[1] + 48 < phone.box("nav")[1]  # in sight, with the photo
    phone.offline(True)
    phone.says("The connection is lost")  # which moves the buttons down
    phone.touch("Start", centre(phone, "Nudge right"))
    phone.touch("End")
    phone.offline(False)
    eventually(lambda: np.allclose(pins(small_site)[0][1], np.add(dropped, [1, 0])))

    phone.click("Masks")
    phone.click("Draw a mask")
    door = [[170, 170], [230, 170], [230, 240], [170, 240]]
    for corner in door:
        phone.touch("Start", on_page(phone, corner))
        phone.touch("End")
    phone.click("Finish")
    (mask,) = eventually(lambda: read_site(small_site).mask)
    assert np.array(mask.polygon) == pytest.approx(np.array(door), abs=1)
    phone.check_controls()
    served.post("show", card="white")
    inside = cv2.fillPoly(np.zeros((384, 512), np.uint8), [np.rint([lighting(at) for at in door]).astype(np.int32)], 1)
    within, around = (
        cv2.erode(inside, np.ones((9, 9))) > 0,
        cv2.dilate(inside, np.ones((13, 13))) > cv2.dilate(inside, np.ones((9, 9))),
    )

    def masked():
        data = served.send("GET", f"/api/preview?projector=a&{served.query}").data
        frame = np.asarray(Image.open(io.BytesIO(data)).convert("L")) if data else inside
        return frame[within].max() < 30 and frame[around].min() > 100

    eventually(masked)

    laptop = visit(f"{served.address}#place")

    def tab_to(name):
        wanted = laptop.control(name)
        eventually(lambda: laptop.chrome.switch_to.active_element == wanted or laptop.press(Keys.TAB))

    tab_to("Add a pin")
    laptop.press(Keys.ENTER)
    laptop.press(Keys.LEFT, Keys.ENTER)
    eventually(lambda: len(pins(small_site)) == 2)
    assert pins(small_site)[1][1] == (PHOTO_WIDTH / 2 - 1.5, 199.5)
    phone.click("Pins")
    phone.control("Pin 2")  # the other device follows
    tab_to("Pin 1")
    laptop.press(Keys.DELETE)
    eventually(lambda: len(pins(small_site)) == 1)
    tab_to("Masks")
    laptop.press(Keys.SPACE)
    tab_to("Draw a mask")
    laptop.press(Keys.ENTER)
    for way in (Keys.RIGHT, Keys.DOWN, Keys.LEFT):
        laptop.press(way, way, holding=Keys.SHIFT)
        laptop.press(Keys.ENTER)
    tab_to("Finish")
    laptop.press(Keys.ENTER)
    eventually(lambda: len(read_site(small_site).mask) == 2)
    assert np.diff(read_site(small_site).mask[1].polygon, axis=0).tolist() == [[0, 20], [-20, 0]]
