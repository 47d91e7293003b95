"""Memory, halts and threads, below any model."""

import weakref

import numpy as np
import pytest

import sim
from sim.errors import Halted
from sim.montecarlo import memory, watch
from sim.montecarlo.rounds import Accumulator
from sim.montecarlo.tally import LIMBS, Tally
from sim.montecarlo.workers import Speedometer, Threads

CGROUPS = {
    "0::/job/step": ("", "memory.max", "memory.current", "max", "anon 7\nactive_file 30\ninactive_file 20"),
    "4:memory:/job/step\n0::/": (
        "memory",
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        str(2**62),
        "active_file 7\ntotal_active_file 30\ntotal_inactive_file 20",
    ),
}


@pytest.mark.parametrize("membership", CGROUPS)
def test_the_limit_of_a_cgroup_above_ours_counts(tmp_path, membership):
    controller, limit, use, unlimited, statistics = CGROUPS[membership]
    job = f"sys/fs/cgroup/{controller}/job"
    files = {"proc/self/cgroup": membership, "proc/meminfo": "MemTotal: 9 kB\nMemAvailable:   2 kB"}
    files |= {f"{job}/{limit}": "1000", f"{job}/{use}": "400", f"{job}/memory.stat": statistics}
    for name, text in (files | {f"{job}/step/{limit}": unlimited, f"{job}/step/{use}": "400"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert sorted(memory.headroom(tmp_path))[:2] == [(650, "the job's cgroup", True), (2048, "this machine", True)]


def test_work_side_by_side_shares_the_memory():
    most = 0.7 * min(memory.headroom()).size

    def ask(_):
        memory.require(most, "It", "Do less.", place="run.trace")

    list(Threads(1).each(ask, [1, 2]))
    with pytest.raises(sim.InputError, match=r"It needs about .* for 2 at once") as raised:
        list(Threads(2).each(ask, [1, 2]))
    assert (raised.value.place, raised.value.mend) == ("run.trace", "Do less.")


def test_no_answer_is_kept_once_it_is_handed_over():
    answers = []
    for _, answer in Threads(2).each(np.zeros, range(20)):
        assert sum(each() is not None for each in answers) <= 1
        answers.append(weakref.ref(answer))
    assert len(answers) == 20


class Counter:
    """Adds 2**block, so that its sum says which blocks are in it. Block 5 is halted."""

    span = 1

    def __call__(self, blocks):
        if 5 in blocks:
            raise Halted
        return Tally(1, 1, np.full((1, LIMBS), 2 ** blocks[0]))


def test_a_halted_round_is_left_out_whole():
    accumulator = Accumulator(Counter(), Threads(2))
    with pytest.raises(Halted):
        list(accumulator.rounds(12))
    assert accumulator.tally().limbs[0, 0] == 2**accumulator.blocks - 1 > 0


def test_a_halt_reaches_the_progress_and_spoils_the_work(monkeypatch):
    monkeypatch.setattr(watch, "_halted", False)  # so that it is taken back after the test
    with pytest.raises(Halted), watch.watched("paths", 1) as progress:
        watch.halt()
    assert progress[watch.HALT]
    assert not watch.under_way()


def test_a_speed_leaves_out_the_first_round_and_follows_a_change():
    meter = Speedometer()
    meter.record(1, 0, 60)
    assert meter.speed == 0
    for quarter in range(240, 300):
        meter.record(10 if quarter < 280 else 5, quarter / 4, (quarter + 1) / 4)
        if quarter < 280:
            assert meter.speed == pytest.approx(40)
    assert meter.speed == pytest.approx(20 + 20 * np.exp(-10))  # ten half seconds after the change
    meter.record(1, 75, 135)
    meter.record(1, 195, 195.025)
    assert meter.speed == pytest.approx(40)
