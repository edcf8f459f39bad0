"""Sound through a real PulseAudio server, recorded from its cards."""

import json
from contextlib import closing

import pytest

from helpers.desktop import free_port
from helpers.hardware import SoundServer, missing_programs
from helpers.media import TONES_HZ, numbered_frames, tones_in, write_media
from helpers.shows import ask_status, write_plain_bundle

pytestmark = [pytest.mark.slow, pytest.mark.skipif(bool(missing_programs()), reason=f"needs {missing_programs()}")]
ALONE = [[hz] for hz in TONES_HZ]


@pytest.fixture
def server(desktop, tmp_path):
    with closing(SoundServer(tmp_path, desktop.environment)) as server:
        server.plug("Laptop", 2)
        yield server


def play(desktop, folder, tracks, *flags):
    film = write_media(folder / "v.mov", numbered_frames(100), tracks, codecs=("libx264", "pcm_s16le"))
    return desktop.start("play", write_plain_bundle(folder / "b"), film, "--loop", *flags)


def comes_to_sound(show, server, card, expected):
    heard = []
    try:
        show.until(lambda: heard.append(tones_in(server.record(card, 0.25)[0])) or heard[-1] == expected)
    finally:
        print(heard[-3:])


@pytest.mark.parametrize(
    ("tracks", "outputs", "expected"),
    [
        (["5.1(side)"], 6, ALONE[:6]),
        (["7.1"], 8, ALONE[:8]),
        (["stereo"], 6, [[300], [500], [], [], [], []]),
        (["mono"] * 6, 8, [*ALONE[:6], [], []]),
        (["mono"] * 10, 12, [*ALONE, [], []]),
        (["5.1"], 2, [[300, 700, 80, 1100], [500, 700, 80, 1300]]),
    ],
)
def test_each_channel_comes_out_of_its_speaker_on_the_chosen_card(desktop, server, tmp_path, tracks, outputs, expected):
    server.plug("Hall", outputs)
    show = play(desktop, tmp_path, tracks, "--sound-device", "hal")
    comes_to_sound(show, server, "Hall", expected)
    assert tones_in(server.record("Laptop", 0.1)[0]) == [[], []]
    assert ("mixed down" in show.said()) == (outputs == 2)


def test_a_card_that_is_late_or_lost_is_taken_up_again(desktop, server, tmp_path):
    port = free_port()
    show = play(desktop, tmp_path, ["stereo"], "--sound-device", "Hall", "--osc", port)
    show.says("There is no audio device 'Hall'")
    for losses in (1, 2):
        server.plug("Hall", 2)
        comes_to_sound(show, server, "Hall", ALONE[:2])
        assert ask_status(port)["sound"] == "playing"
        server.unplug("Hall") if losses == 1 else server.close()
        show.until(lambda losses=losses: show.said().count("was lost") == losses)
        assert ask_status(port)["sound"] == "missing"
    server.start()
    server.plug("Hall", 2)
    comes_to_sound(show, server, "Hall", ALONE[:2])
    listing = desktop.start("speakers", "--json")
    assert listing.ends() == 0
    assert {"name": "Hall", "channels": 2} in json.JSONDecoder().raw_decode(listing.said())[0]["speakers"]


def test_a_jack_server_that_is_not_running_is_passed_over_in_silence(desktop, tmp_path):
    (tmp_path / "jack.conf").write_text('pcm.!default { type jack; playback_ports { 0 none:1 }; hint.description "J" }')
    listing = desktop.start("speakers", ALSA_CONFIG_PATH=str(tmp_path / "jack.conf"))
    assert listing.ends() == 0
    assert "jack" not in listing.said().lower()
