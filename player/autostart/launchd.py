"""A launchd agent, for macOS."""

import plistlib
import shlex
from pathlib import Path

from seamwright.player.autostart import RESTART_S, Service, ServiceFile

SUFFIX = ".plist"
_FOLDER = "~/Library/LaunchAgents"


def service_file(service: Service, path: Path) -> ServiceFile:
    agent = {
        "Label": service.name,
        "ProgramArguments": [str(service.python), *service.arguments],
        "EnvironmentVariables": service.environment,
        "RunAtLoad": True,
        "KeepAlive": {"SuccessfulExit": False},  # an operator who quits the show means it
        "ThrottleInterval": RESTART_S,
        "LimitLoadToSessionType": "Aqua",  # a login with a desktop
        "ProcessType": "Interactive",  # or its processor and disk are throttled
    }
    installed = f"{_FOLDER}/{service.name}{SUFFIX}"
    install = [
        f"mkdir -p {_FOLDER} && cp {shlex.quote(str(path))} {installed}",
        f"launchctl bootstrap gui/$(id -u) {installed}",
    ]
    remove = [f"launchctl bootout gui/$(id -u)/{service.name}", f"rm {installed}"]
    return ServiceFile(plistlib.dumps(agent), install, remove)
