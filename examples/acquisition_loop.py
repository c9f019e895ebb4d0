"""An engine inside an acquisition loop. Put your digitizer's driver in place of ``Digitizer``."""

import numpy as np

import dopplerkit as dk

BUFFERS, BUFFER_SAMPLES = 4, 2**17  # a buffer need not hold whole rays, or even whole blocks


class Digitizer:
    """A stand-in for a card that fills a ring of DMA buffers. It sees 8 m/s, and overruns once."""

    def __init__(self, profile: dk.Profile) -> None:
        self.free = [np.empty(BUFFER_SAMPLES, np.int16) for _ in range(BUFFERS)]
        self.count = 0  # samples taken, whether or not there was a buffer for them
        self.noise = np.random.default_rng(0)
        shift = 2 * 8.0 / (profile.laser.wavelength_nm * 1e-9)
        self.step = 2 * np.pi * shift / profile.digitizer.sample_rate_hz

    def wait(self) -> tuple[np.ndarray, int]:
        """The next full buffer, and how many samples were lost before it."""
        lost = BUFFER_SAMPLES if self.count == 13 * BUFFER_SAMPLES else 0
        number = self.count + lost + np.arange(BUFFER_SAMPLES)
        self.count += lost + BUFFER_SAMPLES
        buffer = self.free.pop(0)
        buffer[:] = self.noise.normal(50 * np.cos(self.step * number), 100)
        return buffer, lost

    def release(self, buffer: np.ndarray) -> None:
        self.free.append(buffer)


def report(rays: dk.Moments) -> None:
    for index, time, velocity, quality in zip(
        rays.index, rays.time, rays.velocity, rays.quality, strict=True
    ):
        print(f"{index:3} {time} {velocity:6.2f} m/s {dk.Quality(int(quality)).name or 'good'}")


def main() -> None:
    engine = dk.Engine("spinnerlidar")  # compiles and allocates, so do it before the card starts
    digitizer = Digitizer(engine.profile)
    engine.reset(start_time="2024-05-17T12:00:00Z")  # the time of the first sample
    for _ in range(30):
        buffer, lost = digitizer.wait()
        if lost:
            report(engine.gap(lost))
        rays = engine.push(buffer)
        digitizer.release(buffer)  # at once: the engine keeps no reference to it
        report(rays)


if __name__ == "__main__":
    main()
