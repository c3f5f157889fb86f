"""Bursts that are scheduled ahead. The rate is low, so that a busy machine keeps up."""

import numpy as np
import pytest

pytestmark = pytest.mark.long

RATE = 250e3
SLOW = {"sample_rate": RATE, "burst_frames": 1}


def bursts(lab):
    """Return the start and the end of each burst that was sent, in seconds."""
    ends = {}
    for packet, _ in lab.packets():
        ends[packet["start"] / 1e9] = (packet["first"] + packet["count"]) / packet["rate"]
    return np.array([(start, start + length) for start, length in sorted(ends.items())]).T


@pytest.mark.parametrize("bench", ["one device", "two PCs"])
def test_bursts_follow_closely_and_each_keeps_its_silence_and_its_data(lab, bench, request):
    if bench == "two PCs":
        keys = request.getfixturevalue("second_pc")[1]
        lab.describe(
            f'rx.args = "{lab.args("b")}"\n[radios.bench.tx]\nargs = "{lab.args("a")}"\n{keys}'
        )
    lab.channel(noise=1e-6, delay=3.3)
    report = lab.run(params=SLOW, stop={"bits": 1e5})
    (run,) = report["results"]
    assert (run["bit_errors"], run["frames_lost"]) == (0, 0)
    # Four sigma of ten silences of 4096 samples. One sample of a burst in each would add 5 dB.
    assert run["metrics"]["noise_dbfs"] == pytest.approx(-60, abs=0.09)
    starts, ends = bursts(lab)
    gaps = starts[1:] - ends[:-1]
    assert gaps.min() > (4096 + 1024) / RATE
    # A burst that waited for the last capture would be later by the lead, 30 ms.
    assert gaps.min() < (4096 + 1024) / RATE + 0.03

    on_air = lab.linklab.value("select samples from run") / RATE
    share = run["metrics"]["air_share"]
    assert 0 < share < on_air / (ends[-1] - starts[0])
    assert report["air_share"] == pytest.approx(share)
    assert lab.linklab.value("select air_share from modem_results") == pytest.approx(share)
    lab.linklab("report", 1, "-o", lab.air / "report.html")
    for text in lab.linklab("show", 1).out, (lab.air / "report.html").read_text():
        assert f"On the air for {share:.0%}" in text
        assert "on air" in text


def test_a_device_that_cannot_queue_commands_goes_burst_by_burst(lab):
    """Its first capture of a series holds the last burst, whose data is another."""
    lab.describe(f'args = "{lab.args()},commands=1"')
    (run,) = lab.run(params=SLOW, stop={"bits": 1e5})["results"]
    assert (run["bit_errors"], run["frames_lost"]) == (0, 0)
    assert "receive at the wrong time" in lab.events()
    assert run["metrics"]["repeated_bursts"] < run["frames"] / 3


def test_at_most_three_bursts_follow_a_run_s_last(lab):
    lab.channel(noise=2e-2)
    (run,) = lab.run(params=SLOW, stop={"min_errors": 1})["results"]
    counted, repeated = run["frames"], run["metrics"]["repeated_bursts"]
    assert counted < len(bursts(lab)[0]) <= counted + 3 + 4 * repeated
