"""Ensembles of spectra by period and cell, gathered as the rays come."""

from typing import Any

from numpy.typing import ArrayLike

from dopplerkit.engine.accumulation.spectra import BackendChoice, Corrections, SpectrumAccumulator
from dopplerkit.engine.accumulation.statistics import Ensemble
from dopplerkit.engine.accumulation.velocities import MIN_COUNT, Rays
from dopplerkit.engine.background.shape import is_auto
from dopplerkit.engine.devices import on_host
from dopplerkit.engine.engine import thread_count
from dopplerkit.engine.moments import Moments
from dopplerkit.ensembles.outliers import find_outliers
from dopplerkit.errors import InputError
from dopplerkit.profile.loading import ProfileLike, load_profile
from dopplerkit.times import DEFAULT_PERIOD, DurationLike, TimeLike


class Accumulator:
    """Gathers rays, as they come, into an ensemble for each period, cell and gate.

    Accumulators can be pickled, and merged in any order.

    Parameters
    ----------
    profile : str, path, mapping or Profile
        The instrument. See `load_profile`.
    period : str or float, default "10min"
        The length of a period, with its unit, such as ``"30s"``.
    clean : bool, default True
        Remove glare, interference, blades, hard targets and outliers.
    background : array, optional
        A spectrum of noise, or one for each gate.
    backend : {"auto", "cuda", "cpu", "reference"}, default "auto"
        Where to compute. ``"reference"`` is the slow NumPy code that defines the results.
    threads : int, optional
        The number of CPU threads. By default, all that the process may use.
    device : int, optional
        The GPU to use, counted from 0.

    Notes
    -----
    An open period takes about 4 KiB for each cell and gate, and a few times that in light wind or
    with clutter. The limit is 4 GiB. Each value that waits to be judged as an outlier takes 32
    bytes more. A period of over a million values is judged in overlapping stretches, so that its
    memory stops growing.

    Examples
    --------
    >>> import dopplerkit as dk
    >>> made = dk.simulate("nacelle-staring", stage="spectra", duration="1min", wind_speed=8)
    >>> accumulator = dk.Accumulator("nacelle-staring")
    >>> accumulator.add_spectra(made["spectrum"].values, made["time"].values)
    >>> (period,) = accumulator.pop()
    >>> print(f"{period.velocity[0]:.1f} m/s")
    -8.0 m/s
    """

    def __init__(
        self,
        profile: ProfileLike,
        period: DurationLike = DEFAULT_PERIOD,
        *,
        clean: bool = True,
        background: ArrayLike | None = None,
        backend: str = "auto",
        threads: int | None = None,
        device: int | None = None,
    ) -> None:
        if is_auto(background):
            raise InputError(
                "an Accumulator can't find a background by itself; give background='auto' to the "
                "Engine, and pass background=engine.background to Accumulator.add"
            )
        self.profile = load_profile(profile)
        choice = BackendChoice(backend, thread_count(threads), device)
        self._periods = SpectrumAccumulator(
            self.profile,
            period,
            choice,
            find_outliers if clean else None,
            clean=clean,
            background=background,
        )
        self._periods.warm_up()

    def add(
        self,
        moments: Moments,
        cell: ArrayLike = 0,
        *,
        beam: ArrayLike | None = None,
        background: ArrayLike | None = None,
    ) -> None:
        """Add the rays that `Engine.push` returned.

        Parameters
        ----------
        moments : Moments
            The rays. If they come without spectra, a ray with clutter is lost as a whole.
        cell : int or array of int, default 0
            A number from 0 that tells the beams apart: one for all the rays, or one for each.
        beam : array, shape (ray, 3), optional
            The unit vector of each ray. The ensemble reports their mean.
        background : array, optional
            A spectrum of noise to use in place of the accumulator's.
        """
        if not len(moments):
            return
        corrections = Corrections.of(moments.reference_offset, moments.reference_broadening)
        if moments.spectra is not None:
            where = moments.time, cell, beam
            self._periods.add_spectra(moments.spectra, *where, background, corrections)
            return
        found = (moments.velocity, moments.width, moments.snr, moments.quality)
        rays = Rays.of(len(moments), moments.time, cell, beam)
        self._periods.add_estimates(
            rays,
            *map(on_host, found),
            error=on_host(moments.error),
            cleaned=moments.uncleaned is not None,
            corrections=corrections,
        )

    def add_spectra(
        self,
        spectra: Any,
        time: ArrayLike,
        cell: ArrayLike = 0,
        *,
        beam: ArrayLike | None = None,
        background: ArrayLike | None = None,
    ) -> None:
        """Add spectra with their times.

        Parameters
        ----------
        spectra : array, shape (ray, bin) or (ray, gate, bin)
            Power, with the bins in ascending frequency.
        time : array of numpy.datetime64
            The middle of each ray, in UTC.
        cell : int or array of int, default 0
            A number from 0 that tells the beams apart: one for all the rays, or one for each.
        beam : array, shape (ray, 3), optional
            The unit vector of each ray. The ensemble reports their mean.
        background : array, optional
            A spectrum of noise to use in place of the accumulator's.
        """
        self._periods.add_spectra(spectra, time, cell, beam, background)

    def merge(self, other: "Accumulator") -> None:
        """Add the rays that another accumulator has gathered.

        Parameters
        ----------
        other : Accumulator
            One with the same profile, period and cleaning. It is left as it is.
        """
        if other is self or self._periods.settings != other._periods.settings:
            raise InputError(
                "an Accumulator merges only with another one that has the same profile, "
                "period and value of clean"
            )
        self._periods.merge(other._periods.tallies)

    def pop(self, before: TimeLike | None = None, *, min_count: int = MIN_COUNT) -> list[Ensemble]:
        """Finish the periods that have ended, return them, and forget them.

        Parameters
        ----------
        before : str or datetime, optional
            Finish the periods that end by this time, in UTC. By default, all of them.
        min_count : int, default 30
            A cell with fewer rays of wind is NaN.

        Returns
        -------
        list of Ensemble
            One for each period.
        """
        return self._periods.pop(before, min_count)
