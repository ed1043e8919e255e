"""The shapes of a trace around a junction, for the page's SVG."""

from typing import NamedTuple

from retrobench.lab.traces import BASES, Trace

_BASES_EACH_SIDE, _WIDTH, _BASELINE, _TALLEST = 25, 1_100, 150, 115


class Letter(NamedTuple):
    x: float
    base: str
    trusted: bool
    mixed: bool


class TraceDrawing(NamedTuple):
    """`curves` has the points of each base's channel."""

    curves: dict[str, str]
    letters: list[Letter]
    junction: float


def draw_trace(trace: Trace, offset: int) -> TraceDrawing:
    shown = range(max(0, offset - _BASES_EACH_SIDE), min(len(trace.bases), offset + _BASES_EACH_SIDE))
    peaks = trace.peaks[shown.start : shown.stop]
    margin = int(peaks.max() - peaks.min()) // len(shown) + 1
    start, end = max(0, int(peaks.min()) - margin), int(peaks.max()) + margin
    signal, step = trace.signal[:, start:end], _WIDTH / (end - start)
    heights = _BASELINE - signal * _TALLEST / max(1, int(signal.max()))
    curves = {
        base: " ".join(f"{n * step:.1f},{y:.0f}" for n, y in enumerate(row))
        for base, row in zip(BASES, heights, strict=True)
    }
    mixed = {peak.offset for peak in trace.mixed_peaks()}
    letters = [
        Letter(round(float(trace.peaks[n] - start) * step, 1), trace.bases[n], n in range(*trace.trusted), n in mixed)
        for n in shown
    ]
    beside = letters[max(0, offset - 1 - shown.start) : offset + 1 - shown.start]
    return TraceDrawing(curves, letters, sum(letter.x for letter in beside) / len(beside))
