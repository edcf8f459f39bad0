"""A systemd user unit, for Linux."""

import re
import shlex
from pathlib import Path

from seamwright.player.autostart import RESTART_S, Service, ServiceFile

SUFFIX = ".service"
_FOLDER = "~/.config/systemd/user"
_UNIT = """\
[Unit]
Description=Seamwright show {name}
# It never gives up, since the desktop or a drive may come late.
StartLimitIntervalSec=0

[Service]
ExecStart={command}
{environment}Restart=always
RestartSec={restart_s}
# An operator who quits the show means it.
RestartPreventExitStatus=0

[Install]
# Not every desktop reaches graphical-session.target.
WantedBy=default.target
"""


def _quoted(text: str) -> str:
    """Return text as one word of a unit file, in which % starts a specifier."""
    escaped = re.sub(r'[\\"]', r"\\\g<0>", text).replace("%", "%%")
    return '"' + re.sub(r"[\x00-\x1f]", lambda control: f"\\x{ord(control[0]):02x}", escaped) + '"'


def service_file(service: Service, path: Path) -> ServiceFile:
    # Variables are expanded in the arguments, but not in the program's path.
    command = [str(service.python), *(argument.replace("$", "$$") for argument in service.arguments)]
    environment = "".join(f"Environment={_quoted(f'{key}={value}')}\n" for key, value in service.environment.items())
    text = _UNIT.format(
        name=service.name, command=" ".join(map(_quoted, command)), environment=environment, restart_s=RESTART_S
    )
    unit = service.name + SUFFIX
    install = [
        f"install -D -m 644 {shlex.quote(str(path))} {_FOLDER}/{unit}",
        "systemctl --user daemon-reload",
        f"systemctl --user enable --now {unit}",
    ]
    return ServiceFile(text.encode(errors="surrogateescape"), install, [f"systemctl --user disable --now {unit}"])
