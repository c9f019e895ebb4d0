"""The page of anything that runs in time: what is chosen, and what each action redraws."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from bokeh.document import Document
from bokeh.events import RangesUpdate, Tap
from bokeh.layouts import column, row
from bokeh.models import Button, Select, Spacer, Toggle

from dopplerkit.errors import DopplerkitError
from dopplerkit.formats.rays import ray_dataset
from dopplerkit.formats.reader import blaming
from dopplerkit.plots import picking
from dopplerkit.plots.series import main_variable
from dopplerkit.plots.traces import Trace
from dopplerkit.viewer import look
from dopplerkit.viewer.details import Details, TracePanel
from dopplerkit.viewer.health import Health
from dopplerkit.viewer.history import VERTICAL, History, variables_of
from dopplerkit.viewer.plane import Plane
from dopplerkit.viewer.polling import poll
from dopplerkit.viewer.record import RecordTimeline
from dopplerkit.viewer.timeline import NUMBER, Timeline

HINT = "Click to choose · scroll to zoom · drag to move"
RECENT_SECONDS, RECENT_RAYS = 20, 200  # a live picture spans the longer of these


class Page:
    """One visitor's view."""

    def __init__(self, document: Document, timeline: Timeline, name: str) -> None:
        self._timeline, self._name, layout = timeline, name, timeline.layout
        self._health = Health(timeline) if isinstance(timeline, RecordTimeline) else None
        self._noun = "ray" if layout.attrs.get("kind", "rays") == "rays" else "period"
        self._place = {dim: 0 for dim in VERTICAL if dim in layout.dims}
        self._ray: xr.Dataset | None = None
        self._drawn_count, self._drawn_snapshot, self._failure = 0, 0.0, ""

        self._history, self._plane = History(timeline), Plane(timeline)
        self._details, self._trace = Details(), TracePanel()
        self._heading, self._state = look.words("heading"), look.words("state")
        self._notices = look.words("notices", visible=False)
        choices = variables_of(layout)
        first = "spectrum" if "spectrum" in choices and not self._place else main_variable(layout)
        first = first if first in choices else choices[0]
        self._variable = Select(name="variable", options=choices, value=first)
        # With gates, the picture against time has no axis left for the cells.
        has_both = {"cell", "range"} <= self._place.keys()
        cells = list(enumerate(picking.cell_names(layout))) if has_both else []
        self._cell = Select(name="cell", options=cells, value=0, visible=has_both)
        self._follow = Toggle(name="follow", label="Follow", visible=self._health is not None)
        self._whole = Button(name="whole", label="Show all")

        root = self._arranged()
        self._safely(self._start)
        self._connect()  # a document only hears the events that its models had when they came
        look.begin(document, name)
        document.add_root(root)
        if self._health:
            poll(document, lambda: self._safely(self._catch_up), self._state)

    def _arranged(self) -> Any:
        details, fill = self._details, {"sizing_mode": "stretch_both"}
        for words in self._heading, self._state:
            words.align = "center"
        controls = self._cell, self._variable, self._whole, self._follow
        gap = Spacer(sizing_mode="stretch_width")
        self._top, self._bottom = (row(styles={"flex": f"{share} 1 0"}, **fill) for share in (5, 4))
        hint = look.words("hint", text=look.fact(HINT, ""), align="end")
        middle = row(details.facts, hint, sizing_mode="stretch_width")
        return column(
            row(self._heading, gap, self._state, *controls, sizing_mode="stretch_width"),
            *(self._notices, self._top, middle, self._bottom),
            styles={"padding": "4px 10px", "box-sizing": "border-box"},
            **fill,
        )

    def _connect(self) -> None:
        history, details, do = self._history, self._details, self._safely
        history.plot.on_event(Tap, lambda tap: do(self._choose, history.at(tap.x, tap.y)))
        history.strip.on_event(Tap, lambda tap: do(self._choose, history.at(tap.x, None)))
        self._plane.plot.on_event(Tap, lambda tap: do(self._choose, self._plane.at(tap.x, tap.y)))
        for plot in details.gates, details.profile:
            plot.on_event(Tap, lambda tap: do(self._choose, details.at(tap.y)))
        history.plot.on_event(RangesUpdate, lambda event: do(self._zoomed, event.x0, event.x1))
        self._variable.on_change("value", lambda attr, old, new: do(self._draw))
        self._cell.on_change("value", lambda attr, old, new: do(self._choose, {"cell": new}))
        self._follow.on_change("active", lambda attr, old, new: do(self._toggled))
        self._whole.on_click(lambda: do(self._show_all))

    def _safely(self, action: Callable[..., None], *arguments: Any) -> None:
        """Whatever happens to the data, the page stays up and says what it was."""
        try:
            with blaming(self._name):
                action(*arguments)
            self._failure = ""
        except DopplerkitError as error:
            self._failure = str(error)
        self._report()

    def _report(self) -> None:
        timeline, count = self._timeline, self._timeline.count
        self._heading.text = look.heading(self._name, f"{count:,} {self._noun}{'s' * (count != 1)}")
        notices = timeline.notices()
        if self._health:
            self._state.text = self._health.in_words()
            notices = self._health.record.notices(is_growing=self._health.is_running)
        notices += [self._failure] * bool(self._failure)
        self._notices.update(text=look.notices(notices), visible=bool(notices))
        details = self._details
        _fill(self._top, self._history.layout, self._plane.plot)
        _fill(self._bottom, details.gates, details.spectrum, details.profile, self._trace.plot)

    def _start(self) -> None:
        timeline = self._timeline
        first = timeline.take(range(min(timeline.count, 20)), spectra=False)
        if first.sizes["time"]:
            self._place |= picking.gate_at(first, None)
        if self._health and (self._health.is_running or not timeline.count):
            self._follow.update(active=True, button_type="primary")
            self._catch_up()
        else:
            self._drawn_count = timeline.count
            self._load(timeline.count - 1 if self._health else 0)
            self._show_all()

    def _catch_up(self) -> None:
        assert self._health is not None
        timeline = self._health.record
        self._health.refresh()
        if timeline.is_gone:
            return
        snapshot, profile = self._health.snapshot, timeline.profile
        if snapshot and snapshot.trace is not None and snapshot.written != self._drawn_snapshot:
            self._drawn_snapshot = snapshot.written
            self._trace.draw(Trace.of(snapshot.trace, profile))
        if timeline.count == self._drawn_count or not timeline.count:
            return
        self._drawn_count = timeline.count
        if self._follow.active:
            first, last = timeline.span()
            recent = max(RECENT_SECONDS, RECENT_RAYS * profile.ray_period)
            start = max(first - profile.ray_period / 2, last - recent)
            self._history.move(start, start + recent + profile.ray_period / 2)
            self._load(timeline.count - 1)
            self._draw()

    def _toggled(self) -> None:
        self._follow.button_type = "primary" if self._follow.active else "default"
        if self._follow.active:
            self._drawn_count = 0
            self._catch_up()

    def _show_all(self) -> None:
        self._follow.active = False
        if count := self._timeline.count:
            first, last = self._timeline.span()
            margin = (last - first) / max(count - 1, 1) / 2 or 0.5
            self._history.move(first - margin, last + margin)
            self._draw()

    def _zoomed(self, start: float, end: float) -> None:
        self._follow.active = False
        self._history.plot.x_range.update(start=start, end=end)
        self._history.draw(self._variable.value, self._place, rescale=False)

    def _choose(self, place: dict[str, int]) -> None:
        if "time" in place:
            self._follow.active = False
            self._load(place.pop("time"))
        self._place |= place
        self._cell.value = self._place.get("cell", 0)
        self._draw(rescale=False)

    def _load(self, number: int) -> None:
        taken = self._timeline.take(range(number, number + 1))
        if taken.sizes["time"]:
            self._ray = taken.isel(time=0).compute()

    def _draw(self, *, rescale: bool = True) -> None:
        variable, place, ray = self._variable.value, self._place, self._ray
        self._history.draw(variable, place, rescale=rescale)
        self._history.mark(None if self._follow.active else ray, place)
        if ray is None:
            return
        number = int(ray[NUMBER])
        name = f"{self._noun.title()} {number:,}"
        if (newest := self._newest()) is not None and (
            self._follow.active or np.array_equal(newest["time"], ray["time"])
        ):
            ray, name = newest, "Newest ray"
        self._details.draw(ray, name, variable, place)
        self._plane.draw(number, variable, place)

    def _newest(self) -> xr.Dataset | None:
        """The snapshot's ray, which has its spectra even if the record keeps none."""
        if not ((health := self._health) and health.snapshot and health.snapshot.ray):
            return None
        return ray_dataset(health.snapshot.ray, health.record.profile).isel(time=0)


def _fill(place: Any, *panels: Any) -> None:
    """With the panels that have something to show."""
    shown = [panel for panel in panels if panel.visible]
    place.update(children=shown, visible=bool(shown))
