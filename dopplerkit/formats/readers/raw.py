"""Raw binary samples in the profile's type, perhaps behind a header or among other channels."""

from dopplerkit.errors import InputError
from dopplerkit.formats.foreign import foreign_format
from dopplerkit.formats.input_file import InputFile
from dopplerkit.formats.options import ReadOptions
from dopplerkit.formats.reader import Rank, Reader
from dopplerkit.formats.records import record_samples
from dopplerkit.formats.samples import binary_samples
from dopplerkit.formats.sources import Samples
from dopplerkit.profile.loading import load_profile


def recognises(file: InputFile) -> bool:
    return bool(file.head) and foreign_format(file) is None


def read(file: InputFile, options: ReadOptions) -> Samples:
    if options.profile is None:
        raise InputError(
            f"{file}: is in no format that describes itself; "
            "if it holds raw samples, give the instrument's --profile"
        )
    channels = options.channels or options.profile.digitizer.channels
    flags = {"channels": channels, "channel": options.pick_channel(channels, file)}
    profile = load_profile(options.profile, {"digitizer": flags})
    if profile.records.is_plain:
        return binary_samples(file, profile.digitizer.sample_type, offset=options.skip_bytes)
    nbytes = profile.records.buffer_nbytes  # the engine must copy a buffer that is in two pieces
    stored = binary_samples(file, "ru8", offset=options.skip_bytes, multiple_of=nbytes)
    return record_samples(stored, profile)


READER = Reader(
    "raw binary samples",
    recognises,
    read,
    Rank.FALLBACK,
    takes=("skip_bytes", "channels", "channel"),
)
