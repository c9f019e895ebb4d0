"""WAV, SigMF and TDMS."""

import gzip
import struct
import sys
import tarfile
import tracemalloc
import wave

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import wavfile
from scipy.signal import welch

import dopplerkit as dk
from dopplerkit import DopplerkitWarning, InputError, MissingExtraError
from tests.formats.readers import made
from tests.formats.readers.made import SECOND, START, profile, samples_of

PAIRS = np.random.default_rng(0).integers(-3000, 3000, (600, 2)).astype("<i2")


@pytest.fixture
def wav(tmp_path):
    def save(content):
        (tmp_path / "a.wav").write_bytes(content)
        return tmp_path / "a.wav"

    return save


@pytest.mark.filterwarnings("ignore::scipy.io.wavfile.WavFileWarning")
@pytest.mark.filterwarnings("ignore:.*no whole ray")
def test_the_real_wav_gives_welchs_spectra(data):
    path = data / "radar" / "10m1.wav"
    rate, values = wavfile.read(path)
    with pytest.warns(DopplerkitWarning, match="sample_rate_hz is 44100"):
        rays = dk.process(
            path, profile=profile("rf64_le"), channel=1, spectra=True, backend="reference"
        )
    _, expected = welch(values[256:512, 1], rate, "hann", 64, 0, detrend=False)
    assert_allclose(rays.spectrum[1], expected[:32], rtol=1e-5)


@pytest.mark.parametrize(
    ("dtype", "name"), [("u1", "ru8"), ("<i2", "ri16_le"), ("<i4", "ri32_le"), ("<f4", "rf32_le")]
)
def test_wav_types(tmp_path, dtype, name):
    wavfile.write(tmp_path / "a.wav", 8000, PAIRS.astype(dtype))
    stated, values = samples_of(tmp_path / "a.wav", channel=1)
    assert_array_equal(values, PAIRS[:, 1].astype(dtype))
    assert (stated.sample_type, stated.sample_rate_hz) == (name, 8000)
    assert stated.zero_level == (128 if name == "ru8" else None)


def test_24_bits_keep_their_counts_across_pieces(tmp_path, monkeypatch):
    monkeypatch.setattr("dopplerkit.formats.sources.PIECE_BYTES", 1000)
    counts = PAIRS.astype(int) * 2000
    with wave.open(str(tmp_path / "a.wav"), "wb") as file:
        file.setparams((2, 3, 8000, 0, "NONE", ""))
        file.writeframes(b"".join(int(n).to_bytes(3, "little", signed=True) for n in counts.flat))
    assert_array_equal(samples_of(tmp_path / "a.wav", 7, 590, channel=1)[1], counts[7:590, 1])
    assert_array_equal(samples_of(tmp_path / "a.wav", profile=profile("ci32_le"))[1], counts.flat)


DATA = PAIRS.tobytes()
DS64 = b"ds64" + struct.pack("<IQQQI", 28, 0, len(DATA), 0, 0)


@pytest.mark.parametrize(
    "content",
    [
        made.wav(PAIRS.astype(">i2").tobytes(), mark=b"RIFX"),
        made.wav(DATA, mark=b"RF64", size=0xFFFFFFFF, before=DS64) + b"LIST\0\0\0\0",
        made.wav(DATA, code=0xFFFE),
        made.wav(DATA, before=b"junk\3\0\0\0abc\0") + b"LIST\4\0\0\0INFO",
        made.wav(DATA, size=0),
    ],
    ids=["big-endian", "RF64", "extensible", "other chunks", "never closed"],
)
def test_wav_dialects(wav, content):
    assert_array_equal(samples_of(wav(content))[1], PAIRS.flat)


def test_a_wav_cut_short_keeps_its_whole_samples(wav):
    with pytest.warns(DopplerkitWarning, match="cut short"):
        _, values = samples_of(wav(made.wav(DATA, channels=2)[:-5]), channel=0)
    assert_array_equal(values, PAIRS[:-2, 0])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (made.wav(DATA, channels=2), "choose one with `channel`"),
        (made.wav(DATA, code=7, width=1), "encoding 0x7"),
        (made.wav(DATA, channels=0), "impossible sample rate or number of channels"),
        (made.wav(DATA)[:30], "cut short before"),
    ],
    ids=range(4),
)
def test_wav_refusals(wav, content, cause):
    with pytest.raises(InputError, match=cause):
        samples_of(wav(content))


@pytest.mark.parametrize("kind", ["wav", "sigmf", "tdms"])
def test_two_channels_are_i_and_q_and_give_the_sign(tmp_path, wav, kind):
    tone = 1000 * np.exp(-2j * np.pi * 6000 / 48_000 * np.arange(512))
    pairs = (np.stack([tone.real, tone.imag], 1) + PAIRS[:512] / 50).astype("<i2")
    path = {
        "wav": lambda: wav(made.wav(pairs.tobytes(), channels=2)),
        "sigmf": lambda: made.sigmf(tmp_path, pairs.tobytes(), num_channels=2),
        "tdms": lambda: made.tdms(tmp_path / "a.tdms", {"I": pairs[:, 0], "Q": pairs[:, 1]}),
    }[kind]()
    rays = dk.process(path, profile=profile("ci16_le"), backend="reference")
    assert_allclose(rays.radial_velocity, [1565e-9 * 6000 / 2] * 2, rtol=0.01)


@pytest.mark.parametrize("suffix", ["meta", "data"])
def test_real_sigmf(data, suffix):
    stated, values = samples_of(data / "sigmf" / f"sigmf_logo.sigmf-{suffix}", channel=1)
    assert_array_equal(values, np.fromfile(data / "sigmf" / "sigmf_logo.sigmf-data", "<i2")[1::2])
    assert (stated.sample_type, stated.sample_rate_hz) == ("ri16_le", 48_000)
    assert stated.start_time == np.datetime64("2021-06-18T23:17:51.163959")


@pytest.mark.parametrize("mode", ["w", "w:gz"])
def test_sigmf_archive(tmp_path, mode):
    made.sigmf(tmp_path, DATA, datatype="ci16_le")
    with tarfile.open(tmp_path / "packed", mode) as archive:
        for path in sorted(tmp_path.glob("run.*")):
            archive.add(path, f"run/{path.name}")
    stated, values = samples_of(tmp_path / "packed")
    assert_array_equal(values, PAIRS.flat)
    assert (stated.count, stated.sample_rate_hz) == (600, None)


def test_a_sigmf_archive_cut_short_keeps_its_samples(tmp_path):
    meta = made.sigmf(tmp_path, DATA)
    with tarfile.open(tmp_path / "a.sigmf", "w", format=tarfile.USTAR_FORMAT) as archive:
        for path in (meta, meta.with_suffix(".sigmf-data")):
            archive.add(path, path.name)
    (tmp_path / "a.sigmf").write_bytes((tmp_path / "a.sigmf").read_bytes()[: 3 * 512 + 101])
    with pytest.warns(DopplerkitWarning, match="cut short"):
        assert_array_equal(samples_of(tmp_path / "a.sigmf")[1], PAIRS.flat[:50])


def test_sigmf_finds_its_compressed_samples(tmp_path):
    meta = made.sigmf(tmp_path, gzip.compress(DATA))
    packed = (tmp_path / "run.sigmf-data").rename(tmp_path / "run.sigmf-data.gz")
    assert_array_equal(samples_of(meta)[1], PAIRS.flat)
    assert_array_equal(samples_of(packed)[1], PAIRS.flat)


def test_sigmf_headers_and_trailer_are_no_samples(tmp_path):
    captures = [{"sample_start": 0, "header_bytes": 5}, {"sample_start": 100, "header_bytes": 3}]
    content = b"HEAD." + DATA[:200] + b"MID" + DATA[200:] + b"TAIL"
    meta = made.sigmf(tmp_path, content, captures, dataset="run.dat", trailing_bytes=4)
    assert_array_equal(samples_of(meta)[1], PAIRS.flat)
    assert_array_equal(samples_of(meta, 90, 110)[1], PAIRS.flat[90:110])


def test_sigmf_times(tmp_path):
    captures = [{"sample_start": 200, "datetime": "2024-05-17T12:00:02Z"}]
    assert samples_of(made.sigmf(tmp_path, DATA, captures, sample_rate=100))[0].start_time == START
    captures.append({"sample_start": 300, "datetime": "2024-05-17T12:00:08Z"})
    with pytest.warns(DopplerkitWarning, match="gaps of up to 5 s"):
        samples_of(made.sigmf(tmp_path, DATA, captures, sample_rate=100))


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"datatype": "ri16"}, "did you mean 'ri16_"),
        ({"sample_rate": 1e-300}, "core:sample_rate"),
        ({"num_channels": 10**9}, "core:num_channels"),
    ],
)
def test_sigmf_refusals(tmp_path, fields, cause):
    with pytest.raises(InputError, match=cause):
        samples_of(made.sigmf(tmp_path, DATA, **fields))


@pytest.mark.parametrize(("lost", "left"), [("meta", "data"), ("data", "meta")])
def test_half_a_sigmf_pair_names_the_other(tmp_path, lost, left):
    made.sigmf(tmp_path, DATA)
    (tmp_path / f"run.sigmf-{lost}").unlink()
    with pytest.raises(InputError, match=f"run.sigmf-{lost} must lie beside it"):
        samples_of(tmp_path / f"run.sigmf-{left}")


@pytest.fixture
def tdms(tmp_path):
    timing = {
        "wf_increment": 1 / 3e6,
        "wf_start_time": START.astype("M8[us]"),
        "wf_start_offset": 2.0,
    }
    return made.tdms(tmp_path / "a.tdms", {"trigger": PAIRS[:, 0], "beat": PAIRS[:, 1]}, **timing)


@pytest.mark.parametrize("choice", [{"channel": 1}, {"dataset": "beat"}, {"dataset": "adc/beat"}])
def test_tdms_channel(tdms, choice):
    stated, values = samples_of(tdms, 150, 450, **choice)
    assert_array_equal(values, PAIRS[150:450, 1])
    assert (stated.sample_type, stated.sample_rate_hz) == ("ri16_le", 3e6)
    assert stated.start_time == START + 2 * SECOND


def test_tdms_lists_its_channels(tdms):
    with pytest.raises(InputError, match=r"adc/trigger, adc/beat.*`channel`"):
        samples_of(tdms)
    with pytest.raises(InputError, match="did you mean 'adc/beat'"):
        samples_of(tdms, dataset="adc/baet")


def test_tdms_without_a_clock_states_none(tmp_path):
    unset = {"wf_increment": 1.0, "wf_start_time": np.datetime64("1904-01-01", "us")}
    stated, _ = samples_of(made.tdms(tmp_path / "a.tdms", {"beat": PAIRS[:, 0]}, **unset))
    assert (stated.sample_rate_hz, stated.start_time) == (None, None)


def test_tdms_cut_short(tdms):
    tdms.write_bytes(tdms.read_bytes()[:-21])
    with pytest.warns(DopplerkitWarning, match="cut short"):
        assert_array_equal(samples_of(tdms, channel=1)[1], PAIRS[:-11, 1])


def test_tdms_with_zeros_after_a_power_cut(tdms):
    tdms.write_bytes(tdms.read_bytes() + bytes(4096))
    with pytest.warns(DopplerkitWarning, match="cut short"):
        assert_array_equal(samples_of(tdms, channel=1)[1], PAIRS[:, 1])


def test_a_huge_length_in_a_tdms_header_takes_no_memory(tdms):
    content = bytearray(tdms.read_bytes())
    content[32:36] = b"\xff" * 4  # of the first object's name
    tdms.write_bytes(content)
    tracemalloc.start()
    with pytest.raises(InputError, match="segments is damaged"):
        samples_of(tdms, channel=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**24


def test_tdms_names_its_extra(tdms, monkeypatch):
    monkeypatch.setitem(sys.modules, "nptdms", None)
    with pytest.raises(MissingExtraError, match="'tdms' extra"):
        samples_of(tdms)
