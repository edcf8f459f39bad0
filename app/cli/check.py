"""The commands that check a calibration, its seams, or the machine."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from seamwright.cli.arguments import AsJson, SiteFolder, StationName
from seamwright.cli.consent import require_consent
from seamwright.cli.sections import CHECK, command
from seamwright.cli.summary import show
from seamwright.cli.terminal import terminal

if TYPE_CHECKING:
    from seamwright.workflows.check.verify import SeamCheck

commands = typer.Typer()

_Bundle = Annotated[Path | None, typer.Option(metavar="FILE", help="By default SITE/site.bundle.")]
_Limit = Annotated[float, typer.Option(metavar="PX", min=0.01, max=100, help="The error allowed, in projector pixels.")]


@command(commands, CHECK)
def report(
    site: SiteFolder,
    out: Annotated[Path | None, typer.Option(metavar="FILE.html", help="By default SITE/report.html.")] = None,
    bundle: _Bundle = None,
) -> None:
    """Write the hand-over report of the site's bundle, as one HTML file."""
    from seamwright.workflows.check.report import write_report

    terminal.say(f"Wrote {write_report(site, out or site / 'report.html', terminal, bundle)}")


def _show_check(result: "SeamCheck") -> None:
    for seam in result.seams:
        terminal.say(f"{' and '.join(seam['projectors'])}: {seam['error_px']:.2f} px", "result")
    for found in result.findings:
        terminal.out.print(str(found), style="yellow")


def _show_verdict(result: "SeamCheck", limit: float) -> None:
    fault = "The picture is NOT in line." if result.knocked else "The picture could NOT be checked in full."
    verdict = f"Every seam is within {limit:g} px." if result.good else fault
    terminal.out.print(verdict, style="bold green" if result.good else "bold yellow")


@command(commands, CHECK)
def verify(
    site: SiteFolder, bundle: _Bundle = None, limit: _Limit = 0.5, station: StationName = None, as_json: AsJson = False
) -> None:
    """Measure the seams with the cameras. Exits with 1 if one is open, or cannot be measured."""
    from seamwright.workflows.check.verify import verify_site

    require_consent(site)
    result = verify_site(site, bundle or site / "site.bundle", station, limit, terminal)
    if as_json:
        show(result.figures, as_json)
    else:
        _show_check(result)
        _show_verdict(result, limit)
    raise typer.Exit(int(not result.good))


@command(commands, CHECK)
def recalibrate(
    site: SiteFolder, bundle: _Bundle = None, limit: _Limit = 0.5, station: StationName = None, as_json: AsJson = False
) -> None:
    """Check the seams, and repair what has moved. Exits with 1 if a fault remains."""
    from seamwright.workflows.calibrate.recalibrate import recalibrate_site

    require_consent(site)
    path = bundle or site / "site.bundle"
    result = recalibrate_site(site, path, station, limit, terminal)
    if as_json:
        show(result.figures, as_json)
    else:
        _show_check(result.before)
        if result.after:
            terminal.say(f"After photographing {', '.join(result.photographed)} again:", "result")
            _show_check(result.after)
        for remark in [*result.remarks, *result.doubts]:
            terminal.out.print(remark.labelled, style="yellow")
        terminal.say(f"Wrote {path}" if result.replaced else f"{path} is unchanged.", "result")
        _show_verdict(result.after if result.after and result.replaced else result.before, limit)
    raise typer.Exit(int(not result.good))


@command(commands, CHECK)
def doctor(
    site: Annotated[Path | None, typer.Argument(metavar="[SITE]", help="Check its displays and cameras too.")] = None,
    as_json: AsJson = False,
) -> None:
    """Check OpenGL, the displays and the cameras."""
    from seamwright.workflows.check.doctor import examine_machine

    if site:
        require_consent(site)
    checks = examine_machine(site, terminal)
    good = all(check.good for check in checks)
    if as_json:
        rows = [{"what": check.what, "good": check.good, "words": check.message} for check in checks]
        show({"checks": rows, "good": good, "findings": [asdict(c.fault) for c in checks if c.fault]}, as_json)
    else:
        for check in checks:
            mark, style = ("ok   ", None) if check.good else ("FAULT", "yellow")
            terminal.out.print(f"{mark} {check.what}: {check.message}", style=style)
    raise typer.Exit(int(not good))
