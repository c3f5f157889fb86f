"""A recording of Wi-Fi packets, some of which fail their checksum."""

import re

import numpy as np
import pytest

from console.app.screens.run import RunPage
from tests.campaigns.analyzers.test_wifi_packets import GAP, bodies, decoded, write
from tests.console.app.screens.test_campaign_plot import words_in
from tests.support.console import console
from tests.support.dot11a import packet

pytestmark = pytest.mark.long


@pytest.fixture
def recordings(linklab):
    """Campaign 1 has a wrong checksum in the third of four packets, and campaign 2 has none."""
    for name, spoilt in ("roof", 2), ("desk", None):
        sent = [p[:-1] + b"?" if k == spoilt else p for k, p in enumerate(bodies([60] * 4))]
        write([np.r_[packet(payload, 24), GAP] for payload in sent], 35)
        decoded(linklab, "x.fc32", f"name={name}")


def test_commands_give_the_packet_error_rate(linklab, recordings):
    assert re.search(r"PER .*\n +1 +2\.50e-1 ", linklab("show", 1).out)
    assert "< 6.02e-1" in linklab("show", 2).out  # 1 - 0.025 ** (1 / 4)
    linklab("report", 1, 2, "--y", "fer", "-o", "f.svg")
    words = words_in("f.svg")
    assert {"roof", "desk", "campaign"} <= words
    assert any("no error in 4 frames" in word for word in words)


async def test_a_failed_packet_shows_over_time(linklab, recordings):
    async with console(linklab.database) as operator:
        await operator.app.push_screen(RunPage(1, 1, []))
        await operator.sees("PER 2.50e-1", "Constellation")
        assert "ideal" not in operator.screen
        await operator.write("t", "up", "right", "right")
        await operator.sees("good packets   no errors", "with a wrong FCS", "1 of 1 FCS wrong")
        await operator.write("enter")
        await operator.sees("frame 2 of 0 to 3", "fcs_ok 0")
