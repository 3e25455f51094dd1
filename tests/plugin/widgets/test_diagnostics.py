from matplotlib.colors import to_hex
from napari.utils.theme import get_theme


def test_diagnostics_follow_the_result_and_the_theme(viewer, dock, run, flat, qtbot):
    viewer.add_image(flat[0])
    segment, widget = dock("Segment"), dock("Diagnostics")
    assert not widget.plot.figure.axes
    for classes in (4, 3):
        segment.classes.value = classes
        run(segment)
        qtbot.waitUntil(lambda: bool(widget.plot.figure.axes))
        record = viewer.layers[-1].metadata["wrfcm"]
        convergence, residual, weighted, histogram, _ = widget.plot.figure.axes
        assert len(convergence.lines[0].get_xdata()) == record["n_iter"]
        assert [[line.get_xdata()[0]] for line in histogram.lines] == record["prototypes"]
    assert residual.get_yscale() == "log"
    assert weighted.get_xlim()[1] < residual.get_xlim()[1] / 2
    viewer.theme = "light"
    assert to_hex(widget.plot.figure.get_facecolor()) == to_hex(
        get_theme("light").background.as_hex()
    )
