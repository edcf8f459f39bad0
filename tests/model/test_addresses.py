"""Only an address's scheme, host and port are ever shown."""

import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import PROGRAM
from helpers.desktop import free_port
from helpers.shows import write_plain_bundle
from seamwright.model.addresses import public_address, without_secrets
from seamwright.model.findings import note

FORMS = (
    "rtsp://admin:{secret}@{host}/a",
    "http://{host}/flv?port=1935&user=admin&password={secret}",
    "rtsp://{host}/user=admin_password={secret}_channel=1.sdp",
    "rtmp://{host}/live/{secret}",
    "http://{host}?token={secret}",
    "http://{host}/#{secret}",
)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("host", ["cam.local", "10.0.0.7:554", "[fe80::1]:8554"])
def test_an_address_keeps_its_scheme_host_and_port(form, host):
    assert public_address(form.format(secret="hunter2", host=host)) == f"{form.split(':')[0]}://{host}"


@given(st.sampled_from(FORMS), st.text("@:/?#&=%+!$*._-[]ab1", max_size=6), st.sampled_from(["{}", "'{}'", "({})."]))
def test_no_part_of_a_password_shows_whatever_it_holds(form, middle, around):
    address = form.format(secret=f"QQ{middle}ZZ", host="cam.local:554")
    for shown in (public_address(address), without_secrets(f"Cannot open {around.format(address)} again")):
        assert "QQ" not in shown and "ZZ" not in shown and "admin" not in shown


@pytest.mark.parametrize("text", ["card:grid", r"C:\films\a.mp4", "C:/films/a.mp4", "ndi:HALL (Resolume)", "a/b?c.png"])
def test_other_names_stay_whole(text):
    assert (public_address(text), without_secrets(f"See {text}.")) == (text, f"See {text}.")


def test_a_finding_cannot_hold_a_secret():
    address = "rtsp://me:hunter2@cam/a"
    assert "hunter2" not in repr(note("any", f"{address} is silent.", f"Try {address}", files=[address]))


@pytest.mark.parametrize("form", FORMS[:3])
def test_commands_that_fail_on_an_address_do_not_show_it(form, command, tmp_path):
    address = form.format(secret="hunter2", host=f"127.0.0.1:{free_port()}")
    settings = f"[[projector]]\nname = 'p'\nsize = [800, 600]\n[[camera]]\nname = 'c'\nsource = '{address}'\n"
    (tmp_path / "site.toml").write_text(settings)
    bundle = write_plain_bundle(tmp_path / "a.bundle")
    for arguments in (
        ["render", bundle, address, "--out", tmp_path / "frames"],
        ["info", address],
        ["info", bundle, address],
        ["doctor", tmp_path, "--json"],
    ):
        done = command(*arguments)
        assert done.code and "127.0.0.1" in done.out + done.err and "hunter2" not in done.out + done.err
    (tmp_path / "site.toml").write_text(settings.replace("source", "size"))
    assert "hunter2" not in command("run", tmp_path).err


@pytest.mark.slow
def test_a_show_keeps_secrets_out_of_its_log_and_its_status(desktop, tmp_path):
    write_plain_bundle(tmp_path / "site.bundle")
    playlist = [form.format(secret="hunter2", host=f"127.0.0.1:{free_port()}") for form in FORMS[:3]]
    show = f"bundle = 'site.bundle'\nplaylist = {playlist}\nsound = false\nlog = 'show.log'\nosc = {free_port()}\n"
    (tmp_path / "show.toml").write_text(show)
    shown, log = desktop.start("show", tmp_path / "show.toml"), tmp_path / "show.log"
    shown.until(lambda: log.exists() and "http://127.0.0.1" in log.read_text())
    status = subprocess.run([PROGRAM, "status", "--json"], env=desktop.environment, capture_output=True, text=True)
    assert "127.0.0.1" in status.stdout
    assert "hunter2" not in status.stdout + status.stderr + shown.said() + log.read_text()
