"""A task for the Task Scheduler of Windows."""

import getpass
import os
import subprocess
from pathlib import Path
from xml.sax.saxutils import escape

from seamwright.model.shell import quoted
from seamwright.player.autostart import Service, ServiceFile

SUFFIX = ".xml"
# RestartOnFailure covers only a program that could not be started. So the trigger repeats each minute, the least that
# Windows allows, and is ignored while the show runs. By default a task would also be ended after three days or on
# battery, and run at a low priority.
_TASK = """\
<?xml version="1.0" encoding="UTF-16"?>
<Task version="1.2" xmlns="http://schemas.microsoft.com/windows/2004/02/mit/task">
  <RegistrationInfo>
    <Description>Seamwright show {name}</Description>
  </RegistrationInfo>
  <Triggers>
    <LogonTrigger>
      <Repetition>
        <Interval>PT1M</Interval>
      </Repetition>
      <UserId>{user}</UserId>
    </LogonTrigger>
  </Triggers>
  <Principals>
    <Principal id="Author">
      <UserId>{user}</UserId>
      <LogonType>InteractiveToken</LogonType>
    </Principal>
  </Principals>
  <Settings>
    <MultipleInstancesPolicy>IgnoreNew</MultipleInstancesPolicy>
    <DisallowStartIfOnBatteries>false</DisallowStartIfOnBatteries>
    <StopIfGoingOnBatteries>false</StopIfGoingOnBatteries>
    <ExecutionTimeLimit>PT0S</ExecutionTimeLimit>
    <Priority>4</Priority>
    <RestartOnFailure>
      <Interval>PT1M</Interval>
      <Count>255</Count>
    </RestartOnFailure>
  </Settings>
  <Actions Context="Author">
    <Exec>
      <Command>"{program}"</Command>
      <Arguments>{arguments}</Arguments>
    </Exec>
  </Actions>
</Task>
"""


def service_file(service: Service, path: Path) -> ServiceFile:
    """Return the task. It has the user's environment, and cannot be given another."""
    windowless = service.python.with_name("pythonw.exe")  # python.exe would open a console over the picture
    text = _TASK.format(
        name=service.name,
        user=escape("\\".join(filter(None, (os.environ.get("USERDOMAIN"), getpass.getuser())))),
        program=escape(str(windowless if windowless.exists() else service.python)),
        arguments=escape(subprocess.list2cmdline(service.arguments)),
    )
    install = [f"schtasks /Create /F /TN {service.name} /XML {quoted(path)}"]
    remove = [f"schtasks /End /TN {service.name}", f"schtasks /Delete /F /TN {service.name}"]
    return ServiceFile(text.replace("\n", "\r\n").encode("utf-16"), install, remove)
