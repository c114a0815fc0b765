"""Connects the loop to the source, the sinks and the state file that the user has chosen."""

import logging
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import NamedTuple

from edge.errors import InputError
from edge.live.journal import Journal
from edge.live.lines import read_only_samples, write_lines
from edge.live.loop import Loop, Sink
from edge.live.options import Options
from edge.live.sample import Sample
from edge.live.state import State
from edge.live.state_file import StateFile
from edge.live.stopping import Stopper
from edge.live.watches import Watches


class Wiring(NamedTuple):
    state: str | None = None
    replay: str | None = None
    can_map: str | None = None
    from_stdin: bool = False
    mqtt: str | None = None
    mqtt_credentials: str | None = None
    home_assistant: bool = False
    # The samples in `replay`: those of a pack log, or those of each cell in a cycler's log, by name.
    replayed: Iterator[Sample] | Mapping[str, Iterator[Sample]] | None = None


def serve(options: Options, wiring: Wiring) -> None:
    """Run until the samples end or a signal comes."""
    journal = Journal()
    with _logging_to_stderr(), ExitStack() as stack:
        file = stack.enter_context(StateFile(wiring.state, journal)) if wiring.state else None
        broker = announce = None
        sinks: list[Sink] = [write_lines]
        if wiring.mqtt:
            from edge.live.mqtt.broker import Broker

            broker = Broker(wiring.mqtt, wiring.mqtt_credentials, journal)
            announce = broker.announce if wiring.home_assistant else None
            sinks.append(broker.publish)

        if wiring.can_map:
            from edge.live.can.frames import read_can

            packs = [(options, read_can(wiring.can_map, wiring.replay, journal))]
        elif isinstance(wiring.replayed, Iterator):
            packs = [(options, wiring.replayed)]
        elif (cells := wiring.replayed) is not None:
            if len(cells) > 1 and (file or broker):
                raise InputError(
                    f"{wiring.replay} holds {len(cells)} cells, each with its own current, but --state and "
                    "--mqtt follow one pack. Leave them out, or give a log of one cell."
                )
            packs = [(replace(options, cell_name=name, cells=1), samples) for name, samples in cells.items()]
        elif broker and not wiring.from_stdin:
            packs = [(options, broker.subscribe())]
        else:
            packs = [(options, _read_standard_input(journal))]

        loops = [(Loop(pack, journal, file), samples) for pack, samples in packs]
        _compile_kernels(options)
        stopper = stack.enter_context(Stopper())
        stack.callback(journal.tell_counts)
        journal.tell(f"Ready: waiting for {_awaited(options)}.")
        if broker:
            stack.enter_context(broker)
        for loop, samples in loops:
            if not stopper.signal:
                loop.follow(stopper.until_stopped(samples), sinks, announce, lambda: bool(stopper.signal))


def _awaited(options: Options) -> str:
    awaited = ["rests of ten minutes or more, logged or slept through"] if options.curve else []
    if options.model:
        awaited.append(f"a full charge and {options.model.times_s[-1]:g} s of rest")
    return ", and for ".join(awaited)


def _read_standard_input(journal: Journal) -> Iterator[Sample]:
    if sys.stdin is None:
        raise InputError("Standard input is closed. Pipe samples in, or give another source.")
    return read_only_samples(open(sys.stdin.fileno(), "rb", closefd=False), journal)


def _compile_kernels(options: Options) -> None:
    """Load or compile every kernel now, so that no sample has to wait for it."""
    Watches(options, State.new(1, options.points), Journal()).warm_up()


@contextmanager
def _logging_to_stderr() -> Iterator[None]:
    log, handler = logging.getLogger("edge.live"), logging.StreamHandler()
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
