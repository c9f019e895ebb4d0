"""Parts hold data, and reading them runs nothing."""

import json
import pickle
import zlib

import numpy as np
import pytest
import xarray as xr

import dopplerkit as dk
from dopplerkit.campaign.parts import END, FRAME, read_part, writing_part
from dopplerkit.campaign.task import StoredWarning
from dopplerkit.formats.joining import Footprint
from dopplerkit.processing.settings import Portion
from tests.formats.made import CW, line_spectra, saved


def test_pieces_come_back_as_they_were(tmp_path):
    rays = dk.process(line_spectra([9, 12]), profile=CW, backend="reference", spectra=True)
    rays["note"] = "time", np.array(["a", None], object)
    records = np.array([(1, [2.5, 3])], [("key", "i8"), ("values", "f4", 2)])
    plain = [
        StoredWarning("é"),
        Footprint.of(rays),
        {(1, 2): {3}},
        dk.load_profile(CW),
        dk.Quality(3),
        2**70,
    ]
    with writing_part(tmp_path / "part") as add:
        for piece in (rays, records, Portion(tmp_path, 3), *plain):
            add(piece)
    dataset, array, portion, *others = read_part(tmp_path / "part")
    xr.testing.assert_identical(dataset, rays)
    assert (array.dtype, array.tobytes(), array.flags.writeable) == (
        records.dtype,
        records.tobytes(),
        True,
    )
    assert vars(portion) == vars(Portion(tmp_path, 3))
    assert [(type(own), own) for own in others] == [(type(own), own) for own in plain]


def framed(description):
    text = json.dumps(description).encode()
    return FRAME.pack(len(text), 0, zlib.crc32(text)) + text


@pytest.mark.parametrize(
    "content",
    [
        pickle.dumps(StoredWarning("of an earlier version")),
        framed(["ours", "collections", "Counter", ["list"]]),
        framed(["ours", "dopplerkit.errors", "warn", "a function"]),
        framed(["ours", "dopplerkit.campaign.parts", "Path", "not ours"]),
        framed(["array", "|O", ["tuple", 0], 0]),
        framed("good").replace(b"good", b"gold"),
    ],
    ids=range(6),
)
def test_anything_else_is_damage(content, tmp_path):
    with pytest.raises(dk.OutputError, match="was damaged"):
        list(read_part(saved(tmp_path / "part", content + END)))
