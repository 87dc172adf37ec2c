import sys
from contextlib import redirect_stdout
from typing import Annotated

from typer import Option

from airslot.backends import backend_named
from airslot.backends.emulator import EMULATOR
from airslot.commands._options import File, Json, experiment_from
from airslot.display.terminal import print_json, say
from airslot.display.text import counted, duration, printable
from airslot.experiment import Settings
from airslot.experiment.identity import pinned
from airslot.experiment.labels import plain_label
from airslot.scoring.optimum import optimum_of
from airslot.scoring.optimum.assignment import Assignment
from airslot.scoring.truth import model_and_notes
from airslot.simulation.rehearsal import Rehearsed, rehearse
from channel_emulator.model import SILENT
from channel_emulator.notes import collected_notes


def command(
    file: File,
    backend: Annotated[
        str | None,
        Option(
            metavar="emulator|air|usrp",
            help="What the nodes would send on. [default: the emulator if FILE has [channel]]",
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Validate an experiment, play your own policy briefly, and show the optimum and length.

    Your own policy is played twice, for about a second or at most 100,000 slots. It fails as it
    would in a run, and there is a warning if it draws from a global random stream, does not repeat
    itself, never yields, or reads feedback that it did not declare.

    --json prints name, policy, slots, duration_s, optimal_rate, optimal_channels,
    optimal_rate_bound, warnings and error.
    """
    experiment = experiment_from(file)
    settings = experiment.settings
    if backend is None and settings.channel is None and settings.radio is not None:
        backend = settings.radio.likeliest_backend
    with redirect_stdout(sys.stderr):  # a policy's file may print as it loads
        experiment = pinned(experiment)
        experiments = [experiment, *experiment.compared()]
        for each in experiments:
            if backend is None:
                EMULATOR.check(each, simulated=settings.clock is None)
            else:
                backend_named(backend).check(each)
        rehearsed = rehearse(experiments)
    for warning in rehearsed.warnings:
        print("warning:", printable(warning), file=sys.stderr)
    with collected_notes() as logged:
        model, _ = model_and_notes(experiment, backend or "emulator", settings.seed)
        silence = settings.network.optimum_may_silence
        best = optimum_of(model.regime_at(0)[0], silence=silence) if model else None
    _print(settings, best, rehearsed._replace(warnings=logged + rehearsed.warnings), as_json)
    if rehearsed.failure is not None:
        raise rehearsed.failure


def _print(
    settings: Settings, best: Assignment | None, rehearsed: Rehearsed, as_json: bool
) -> None:
    network = settings.network
    duration_s = settings.slots * settings.clock.slot_ms / 1000 if settings.clock else None
    if as_json:
        facts = {"name": settings.name, "policy": settings.policy.name, "slots": settings.slots}
        optimum = {
            "optimal_rate": best and best.rate,
            "optimal_channels": best
            and [None if each == SILENT else each for each in best.channels],
            "optimal_rate_bound": best and best.bound,
        }
        found = {
            "warnings": rehearsed.warnings,
            "error": rehearsed.failure and str(rehearsed.failure),
        }
        print_json({**facts, "duration_s": duration_s, **optimum, **found})
        return
    verdict = "cannot run" if rehearsed.failure else "is ready to run"
    if rehearsed.warnings:
        verdict += f", with {counted(len(rehearsed.warnings), 'warning')}"
    say(f"{settings.name}: {plain_label(settings.policy.model_dump())} {verdict}")
    say(
        f"network  {counted(network.nodes, 'node')}, {counted(network.channels, 'channel')}, "
        f"at most {network.max_sharing} on each"
    )
    length = "virtual time" if duration_s is None else duration(duration_s)
    say(f"length   {counted(settings.slots, 'slot')}, {length}")
    if rehearsed.slots:
        say(f"played   {counted(rehearsed.slots, 'slot')} on emulated channels, twice")
    if best is None:
        say("optimum  unknown without a survey")
        return
    channels = " ".join("-" if each == SILENT else str(each) for each in best.channels)
    say(
        f"optimum  {best.rate:.4f} a slot, on channels {channels}"
        + " (- is silent)" * (SILENT in best.channels)
    )
    if not best.exact:
        say(f"         the search was not finished; the true optimum is at most {best.bound:.4f}")
