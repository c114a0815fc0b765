"""Kills forks of this process, whose kernels are warm, at seeded moments, and then damages the file."""

import json
import mmap
import os
import random
import signal
import sys

import numpy as np
import pytest

import edge
from edge.live.journal import Journal
from edge.live.loop import Loop
from edge.live.options import Options
from edge.live.sample import parse_sample
from edge.live.state_file import StateFile

KILLS = 240
CYCLES = 3
TAKEN, PUBLISHED, CALLS, SAVING_CALLS = range(4)


def follow(options, path, samples, sink):
    journal = Journal()
    with StateFile(path, journal) as file:
        Loop(options, journal, file).follow(iter(samples), [sink])


def load(path):
    with StateFile(path, Journal()) as file:
        loaded = file.load()
    return loaded and loaded[1]


def follow_until_killed(options, path, samples, counter, deadly_count):
    """SIGKILL comes just before a call into C: the nth of all, or the nth made while saving."""
    counts = np.frombuffer(mmap.mmap(-1, 32), np.int64)
    if child := os.fork():
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), counts
    calls, saving = [0] * 4, False

    def watch(frame, event, function):
        nonlocal saving
        if frame.f_code is StateFile.save.__code__ and event in ("call", "return"):
            saving = event == "call"
        elif event == "c_call":
            calls[CALLS] += 1
            calls[SAVING_CALLS] += saving and function.__name__ in (
                "open",
                "write",
                "flush",
                "fsync",
                "replace",
            )
            if calls[counter] == deadly_count:
                os.kill(os.getpid(), signal.SIGKILL)

    def counted():
        for sample in samples:
            counts[TAKEN] += 1
            yield sample

    def publish(_):
        counts[PUBLISHED] += 1

    try:
        sys.setprofile(watch)
        follow(options, path, counted(), publish)
        counts[CALLS:] = calls[CALLS:]
        os._exit(0)
    finally:
        os._exit(1)


def damage(path, generator):
    content = bytearray(path.read_bytes())
    place = generator.choice([0, generator.randrange(len(content))])
    match generator.randrange(3):
        case 0:
            del content[place:]
        case 1:
            content[place:] = bytes(len(content) - place)
        case 2:
            content[place] ^= 1 << generator.randrange(8)
    path.write_bytes(content)


@pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
def test_after_any_kill_and_any_cut_at_most_the_open_window_is_lost(model_path, messages, tmp_path):
    options = Options(edge.load(model_path), cells=2)
    samples = [parse_sample(json.dumps(m), "", Journal()) for m in messages(2, CYCLES, interval_s=120)]
    whole, histories = tmp_path / "whole", []
    follow(options, whole, samples, lambda _: histories.append(load_unlocked(whole).histories))
    total_uas = load(whole).detector["discharged_uas"][0]
    exit_code, most = follow_until_killed(options, tmp_path / "counted", samples, CALLS, -1)
    assert (exit_code, len(histories)) == (0, CYCLES)

    cuts, windows_lost = 0, []
    for seed in range(KILLS):
        generator, path = random.Random(seed), tmp_path / str(seed)
        counter = (CALLS, SAVING_CALLS)[seed % 2]
        deadly_count = generator.randrange(1, int(0.98 * most[counter]))
        exit_code, counts = follow_until_killed(options, path, samples, counter, deadly_count)
        assert exit_code == -signal.SIGKILL, seed
        if path.with_suffix(".bak").exists():
            damage(generator.choice([path, path, path.with_suffix(".bak")]), generator)
            cuts += 1

        state = load(path)
        saved = state.histories["rests"][0] if state else 0
        assert saved - counts[PUBLISHED] in (0, 1), seed
        assert saved == 0 or (state.histories == histories[saved - 1]).all(), seed
        later = []
        follow(options, path, samples[counts[TAKEN] :], later.append)
        windows_lost.append(CYCLES - counts[PUBLISHED] - len(later))
        assert all(result["status"] == "ok" for report in later for result in report.results), seed
        lost_ah = (total_uas - load(path).detector["discharged_uas"][0]) / 3.6e9
        assert 0 <= lost_ah < 0.35 * 3.5, seed
    assert set(windows_lost) == {0, 1}
    assert cuts >= 200


def load_unlocked(path):
    return StateFile(path, Journal()).load()[1]
