"""What the server refuses, through real sockets on loopback."""

import io
import json
import os
import ssl
import subprocess
import sys
from contextlib import closing
from urllib.error import HTTPError
from urllib.request import urlopen

import cv2
import numpy as np
import psutil
import pytest
from cryptography import x509
from PIL import Image

from helpers import refused
from helpers.page import Served
from seamwright.cli.crash_log import explain
from seamwright.model.progress import SILENT
from seamwright.model.site import CameraEntry
from seamwright.web import server
from seamwright.workflows.live.shared_hardware import SharedHardware

SETTINGS = "[[projector]]\nname = 'p'\nsize = [800, 600]\n[[camera]]\nname = 'cam'\n"
UPGRADE = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec_WebSocket_Version": "13"}
slow = pytest.mark.slow


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    folder = tmp_path_factory.mktemp("guarded")
    for name in ("site/exports", "site/diagnosis", "films", "private"):
        (folder / name).mkdir(parents=True)
    (folder / "site/site.toml").write_text(SETTINGS)
    for name in ("private/secret.png", "films/film.mp4"):
        (folder / name).write_text("secret")
    for name in ("site/exports/link.png", "site/diagnosis/link.png", "site/report.html", "films/link.png"):
        (folder / name).symlink_to(folder / "private/secret.png")
    (folder / "films/linked").symlink_to(folder / "private")
    return folder


@pytest.fixture(scope="module")
def local(root):
    with closing(Served(root / "site", root / "local.log", "--media", root / "films")) as served:
        yield served


def listening(served):
    return {c.laddr.ip for c in psutil.Process(served.running.process.pid).net_connections() if c.status == "LISTEN"}


def put(served, name, size, body, batch="0123abcd", offset=0):
    return served.send("PUT", f"/api/upload?batch={batch}&name={name}&size={size}&offset={offset}", body)


@slow
def test_it_listens_on_loopback_and_checks_host_and_origin(local):
    assert (local.printed, listening(local)) == (f"http://127.0.0.1:{local.port}/", {"127.0.0.1"})
    page = local.send("GET", "/", Host=f"localhost:{local.port}")
    assert (page.status, "default-src 'self'" in page.headers["Content-Security-Policy"]) == (200, True)
    assert local.send("POST", "/api/cancel", Origin=local.address[:-1]).status == 200
    strangers = [{"Host": host} for host in ("evil.example", f"localhost.evil.example:{local.port}", "", "a@localhost")]
    strangers += [
        {"Origin": origin} for origin in ("http://evil.example", "null", f"http://127.0.0.1:{local.port + 1}")
    ]
    for headers in [*strangers, {"Sec_Fetch_Site": "cross-site"}]:
        assert local.send("GET", "/api/state", **headers).status == 403
        assert local.send("POST", "/api/projector/add", **headers).status == 403
        assert local.send("GET", "/api/state", **UPGRADE, **headers).status == 403
    assert local.send("GET", "/", **UPGRADE).status == 403
    assert len(local.get("state")["site"]["projectors"]) == 1


@slow
@pytest.mark.skipif(sys.platform != "linux" or os.getuid(), reason="it takes root to connect as another user")
def test_another_user_of_this_computer_is_refused(local):
    def status(user):
        ask = f"exec 3<>/dev/tcp/127.0.0.1/{local.port}; printf 'GET / HTTP/1.0\\r\\nHost: localhost\\r\\n\\r\\n' >&3"
        return subprocess.check_output(["bash", "-c", f"{ask}; head -1 <&3"], user=user, cwd="/").split()[1]

    assert (status(0), status(65534)) == (b"200", b"403")


@slow
def test_where_users_cannot_be_told_apart_the_address_has_a_key(tmp_path, monkeypatch):
    monkeypatch.setattr(server, "can_tell_users", lambda: False)
    with server.serving(tmp_path, [], 0, False, explain) as page:
        with urlopen(page.address) as answer:
            assert answer.status == 200
        with pytest.raises(HTTPError, match="403") as caught:
            urlopen(page.address.partition("?")[0])
        caught.value.close()


@slow
def test_on_a_network_it_needs_the_key_that_the_code_carries(tmp_path, serve):
    served, other = serve(tmp_path / "site", "--lan"), serve(tmp_path / "other", "--lan")
    assert served.printed.startswith("https://")
    assert len(served.query) > 24
    for path in ("/", "/static/main.js", "/api/state", "/api/phone.png", "/files/report.html"):
        for query in ("", "key=", other.query, "key=%C3%A9"):
            assert served.send("GET", f"{path}?{query}").status == 403
    cookie = served.send("GET", f"/?{served.query}").headers["Set-Cookie"]
    assert all(flag in cookie for flag in ("HttpOnly", "Secure", "SameSite=Strict"))
    assert served.send("GET", "/api/state", Cookie=cookie.partition(";")[0]).status == 200
    assert served.send("GET", f"/api/state?{served.query}", Host="evil.example").status == 403
    assert served.send("POST", f"/api/cancel?{served.query}", Origin="https://evil.example").status == 403

    said = served.running.said()
    lines = [line for line in said.split("\n") if "█" in line]
    light = np.array([[[letter in half for letter in line] for half in ("█▀", "█▄")] for line in lines])
    drawn = np.pad(np.kron(light.reshape(-1, len(lines[0])), np.full((6, 6), 255)), 30, constant_values=255)
    sent = np.asarray(Image.open(io.BytesIO(served.send("GET", f"/api/phone.png?{served.query}").data)).convert("L"))
    assert [cv2.QRCodeDetector().detectAndDecode(code.astype(np.uint8))[0] for code in (drawn, sent)] == [
        served.printed
    ] * 2
    certificate = x509.load_pem_x509_certificate(ssl.get_server_certificate(("127.0.0.1", served.port)).encode())
    names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    assert any(f"//{name.value}:" in served.printed for name in names)
    assert "not private" in said
    assert not list((tmp_path / "site").iterdir())


@slow
def test_nothing_outside_is_served(local, root):
    paths = ["../private/secret.png", "exports/../../private/secret.png", "exports/%2e%2e/site.toml", "site.toml", ""]
    paths += [f"{root}/private/secret.png", "exports/link.png", "diagnosis/link.png", "report.html", "exports/%00"]
    for path in paths:
        assert [local.send("GET", f"/{under}/{path}").status for under in ("files", "static")] == [404, 404]
    assert [medium["name"] for medium in local.get("library")["media"]] == ["film.mp4"]
    assert "no longer there" in local.post("show", content=str(root / "private/secret.png"))["error"]


@slow
def test_nothing_outside_is_written(local, root):
    for name in ("../../../../private/x.png", "a/../x.png", f"{root}/private/x.png", "x.toml", "..png/"):
        assert put(local, name, 1, b"x").status == 409
    assert put(local, "x.png", 1, b"x", batch="../../..").status == 409
    assert put(local, "x.mp4", 20, b"ffconcat version 1.0").status == 409
    assert "leads out" in local.post("report")["error"]
    assert "no program" in local.post("export", program="../x")["error"]
    (root / "site/captures").symlink_to(root / "private")
    assert "leads out" in local.post("bring", batches={"cam": "0123abcd"})["error"]
    (root / "site/captures").unlink()
    assert [(path.name, path.read_text()) for path in (root / "private").iterdir()] == [("secret.png", "secret")]


@slow
def test_uploads_are_limited_and_go_on_where_they_were(local, root):
    assert [put(local, name, size, b"x").status for name, size in (("x.png", 10**9), ("x.mp4", 10**10))] == [413, 413]
    assert put(local, "x.png", 2, b"xxx").status == 413
    for method, path in (("PUT", "/api/upload?batch=0123abcd&name=x.mp4&size=99999999&offset=0"), ("POST", "/api/aim")):
        assert local.send(method, path, Content_Length="9000000").status == 413  # before any of it is sent
    pieces = [(0, b"ab"), (0, b"ab"), (4, b"ef"), (2, b"cdef"), (0, b"ab")]
    assert [json.loads(put(local, "y.png", 6, body, offset=at).data)["received"] for at, body in pieces] == [
        2,
        2,
        2,
        6,
        6,
    ]
    assert (root / "site/unfinished/uploads/0123abcd/y.png").read_bytes() == b"abcdef"


@slow
def test_the_page_cannot_set_a_command(local, root):
    command = "touch ran {file}"
    content = {"content": {}, "pins": [], "masks": [{"camera": "cam", "file": "../private/secret.png"}]}
    for path, values in [
        ("camera/add", {"name": "x", "source": None, "command": command}),
        ("camera/source", {"name": "cam", "source": f'0"\ncommand = "{command}'}),
        ("camera/rename", {"name": "cam", "new_name": f'x"\ncommand = "{command}'}),
        ("surface", {"kind": f'auto"\n[[camera]]\nname = "x"\ncommand = "{command}', "width_mm": None}),
        ("place/save", {"view": "cam", "revision": "", "layout": content}),
    ]:
        assert "error" in local.post(path, **values)
    assert (root / "site/site.toml").read_text() == SETTINGS


def test_a_command_runs_neither_for_a_look_nor_without_consent(tmp_path):
    entry = CameraEntry(name="slr", command=["touch", str(tmp_path / "ran"), "{file}"])
    assert SharedHardware(tmp_path).look(entry, None) is None
    with refused("command-not-allowed"):
        SharedHardware(tmp_path).camera(entry, None, SILENT)
    assert not (tmp_path / "ran").exists()


@slow
def test_a_busy_port_and_a_wrong_folder_are_explained(local, root, command):
    assert "another program is using it" in command("web", root / "new", "--port", local.port, "--no-browser").err
    assert "is a file" in command("web", root / "site/site.toml", "--no-browser").err
    assert "is no folder" in command("web", root / "new", "--media", root / "none", "--no-browser").err
    assert not (root / "new").exists()


def test_other_commands_load_no_web_server():
    script = "import sys, seamwright.cli; sys.exit(any(m in sys.modules for m in ('starlette', 'uvicorn', 'tomlkit')))"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
