"""The terminal's constellation plot."""

from console.display.plots import ConstellationPlot

QPSK = [1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j]


def test_the_symbols_of_a_deep_fade_do_not_shrink_the_rest():
    def drawn(symbols):
        return [line.plain for line in ConstellationPlot("", symbols, QPSK).draw(60, 20)]

    faded = drawn(QPSK * 24 + [30 * point for point in QPSK])
    assert faded == drawn(QPSK * 24 + [300 * point for point in QPSK])
    rows = [row for row, line in enumerate(faded[1:]) if "+" in line]
    assert rows[-1] - rows[0] >= 4
