"""The ``plot`` job: any file or dataset, as the picture that suits it."""

import inspect
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from dopplerkit.commands.command import command
from dopplerkit.datasets import describe, is_wind
from dopplerkit.errors import InputError, check_choice, flag_of
from dopplerkit.formats.joining import join
from dopplerkit.formats.opening import input_files, read_dataset
from dopplerkit.formats.options import ReadOptions
from dopplerkit.formats.reader import blaming, open_source
from dopplerkit.formats.sources import Samples
from dopplerkit.plots import performance, picking, style
from dopplerkit.plots.choosing import PICTURES, picture_for, suits
from dopplerkit.plots.saving import check_picture_output, save_figure
from dopplerkit.profile.loading import Overrides, ProfileLike
from dopplerkit.traces import trace_length

Curves = dict[str, xr.Dataset]  # power curves, by their labels


@command()
def plot(
    inputs: Any,
    output: str | os.PathLike[str] | None = None,
    *,
    picture: str | None = None,
    variable: str | None = None,
    ray: int | None = None,
    sweep: int | None = None,
    period: int | None = None,
    range: float | None = None,
    height: float | None = None,
    rotor_diameter: float | None = None,
    min_snr: float | None = None,
    ax: Axes | None = None,
    profile: ProfileLike | None = None,
    overrides: Overrides | None = None,
    overwrite: bool = False,
    **reading: Any,
) -> Axes:
    """Draw files or a dataset, by default as the picture that suits them.

    Parameters
    ----------
    inputs : path, list, xarray.Dataset or dict
        Raw samples and stored spectra are processed first. Several power curves, in a list or in a
        dict by their labels, are drawn together.
    output : path, optional
        A PNG, SVG or PDF file to save the picture in.
    picture : str, optional
        Which picture to draw, such as ``"spectrogram"``, ``"ppi"`` or ``"time-range"``.
        ``dopplerkit plot --help`` lists them all.
    variable : str, optional
        What the colours or the lines show, such as ``"snr"``.
    ray, sweep, period : int, optional
        The one to show, counted from 0. The last is -1.
    range, height : float, optional
        The gate, the focus or the level to show, in metres.
    rotor_diameter : float, optional
        The diameter of the circle drawn in a rotor's plane, in metres.
    min_snr : float, optional
        Leave out radial velocities with a lower SNR, in dB.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.
    profile : str, path, mapping or Profile, optional
        The instrument, if the input does not carry its own profile. See `load_profile`.
    overrides : mapping or list of str, optional
        Keys of the profile to change, such as ``{"spectrum.averages": 100}``.
    overwrite : bool, default False
        Replace an existing output.
    **reading
        How to read the files, as for `open_dataset`. Raw samples also take ``skip_bytes`` (the
        length of a header), ``channels`` (how many are interleaved) and ``channel`` (the one to
        read, counted from 0).

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Notes
    -----
    Rays with spectra get a spectrogram, and a sweep gets a PPI or an RHI. A scanning CW or nacelle
    lidar gets a rosette, as do eight or more cells of an ensemble. Up to twelve wind profiles are
    drawn against height. Other data with gates or heights get ``time-range``, and the rest get
    ``time-series``. Grids, power curves, calibrations and backgrounds have their own pictures.

    Signed velocities get a diverging colour scale that is centred on zero. Backscatter,
    depolarisation, the dissipation rate and other positive values that span over three decades get
    a logarithmic one, on which a value of zero or less has the lowest colour. A period is drawn at
    its middle. In a rotor's plane, the circle is the rotor of ``rotor_diameter``, or else that of
    the grid or of the simulated scene.

    Examples
    --------
    >>> import dopplerkit as dk
    >>> ax = dk.plot(dk.simulate("nacelle-4-beam", duration="1min"), "rays.png")
    """
    if output is not None:
        check_picture_output(output, overwrite=overwrite)
    if picture is not None:
        check_choice("picture", picture, PICTURES)
    picks = {"variable": variable, "ray": ray, "sweep": sweep, "period": period, "range": range}
    picks |= {"height": height, "rotor_diameter": rotor_diameter}
    picks = {name: value for name, value in picks.items() if value is not None}
    options = {"profile": profile, "overrides": overrides} | reading
    is_raw = picture == "trace" and not isinstance(inputs, xr.Dataset)
    with _raw(inputs, ray or 0, options) if is_raw else opened(inputs, options) as found:
        dataset = next(iter(found.values())) if isinstance(found, dict) else found
        if variable not in (None, "spectrum"):
            dataset = dataset.drop_dims("bin") if "spectrum" in dataset else dataset
        if min_snr is not None:
            picking.need(dataset, "--min-snr", "radial_velocity")
            strong = dataset["radial_velocity"].where(is_wind(dataset, min_snr))
            dataset = dataset.assign(radial_velocity=strong)
        draw, size = PICTURES[_chosen(picture, dataset, picks)]
        if isinstance(found, dict):
            if picture not in (None, "power-curve"):
                raise InputError(
                    f"the picture '{picture}' shows only one power curve; give one file"
                )
            draw = performance.power_curves
        if ax is None and output is not None:
            ax = style.blank_figure(size).subplots()
        ax = draw(found if isinstance(found, dict) else dataset, ax, **picks)
    if output is not None:
        save_figure(ax.get_figure(root=True), output, overwrite=overwrite)  # type: ignore[arg-type]
    return ax


def _chosen(picture: str | None, dataset: xr.Dataset, picks: dict[str, Any]) -> str:
    if picture is None and "ray" in picks:
        picture = "spectrum"
    elif picture is None and "period" in picks and "height" in dataset.dims:
        picture = "wind-profile"
    picture = picture or picture_for(dataset)
    if picture != "trace" and not suits(picture, dataset):
        suited = picture_for(dataset)
        raise InputError(f"the picture '{picture}' does not suit this dataset, but '{suited}' does")
    for name in picks.keys() - inspect.signature(PICTURES[picture].draw).parameters.keys():
        flag = flag_of(name)
        raise InputError(
            f"{flag} does not apply to the picture '{picture}'; "
            "leave it out, or choose another with --picture"
        )
    return picture


@contextmanager
def opened(inputs: Any, options: dict[str, Any]) -> Iterator[xr.Dataset | Curves]:
    """What there is to look at. A single file stays on the disk, as little of a long one shows."""
    reading = ReadOptions.of(**options)
    if datasets := _datasets(inputs):
        reading.refuse_unused((), "a dataset")
        yield _together(datasets)
        return
    paths = input_files(inputs, reading)
    with open_source(paths[0], reading) as source:
        if not isinstance(source, xr.Dataset):
            from dopplerkit.commands.process import process

            yield process(paths, spectra=True, **options)
        elif len(paths) == 1:
            yield source
        else:
            yield _together({path: read_dataset(path, reading) for path in paths})


def _datasets(inputs: Any) -> dict[Any, xr.Dataset]:
    """By their labels, if the inputs are datasets."""
    if isinstance(inputs, xr.Dataset):
        inputs = [inputs]
    if isinstance(inputs, list | tuple):
        inputs = {f"input {number}": one for number, one in enumerate(inputs, 1)}
    if isinstance(inputs, Mapping) and all(isinstance(one, xr.Dataset) for one in inputs.values()):
        return dict(inputs)
    return {}


def _together(datasets: dict[Any, xr.Dataset]) -> xr.Dataset | Curves:
    if len(datasets) == 1:
        return next(iter(datasets.values()))
    kinds = {name: one.attrs.get("kind") for name, one in datasets.items()}
    if set(kinds.values()) == {"power_curve"}:
        stems = [name.stem if isinstance(name, Path) else str(name) for name in datasets]
        labels = stems if len(set(stems)) == len(stems) else map(str, datasets)
        return dict(zip(labels, datasets.values(), strict=True))
    for name, kind in kinds.items():
        if kind in ("power_curve", "calibration") or "time" not in datasets[name].dims:
            raise InputError(f"{name}: can't be drawn together with the other inputs")
    return join(list(datasets.values()), list(datasets))


@contextmanager
def _raw(inputs: Any, ray: int, options: dict[str, Any]) -> Iterator[xr.Dataset]:
    """The first samples of one ray of a capture."""
    from dopplerkit.processing.capture import open_capture
    from dopplerkit.processing.settings import Portion, RaySettings

    settings = RaySettings.of(**options, moments=False)
    path, *others = input_files(inputs, settings.options)
    with open_capture(settings, Portion(path)) as capture, blaming(path):
        if others or isinstance(capture, xr.Dataset) or not isinstance(capture.source, Samples):
            raise InputError("the picture 'trace' needs one file of raw samples")
        profile = capture.profile
        if capture.rays:
            ray = picking.numbered("ray", ray, capture.rays)
        start = ray * profile.ray_length
        pieces = capture.source.pieces(start, start + trace_length(profile)) if ray >= 0 else ()
        parts = [piece.copy() for piece in pieces]
        if not sum(map(len, parts)):
            raise InputError(f"{path}: has no ray {ray}")
    yield describe(xr.Dataset({"samples": ("sample", np.concatenate(parts))}), "rays", {}, profile)
