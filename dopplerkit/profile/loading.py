"""Profiles from and to TOML, with ``base`` and overrides."""

import os
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import ValidationError

from dopplerkit.errors import ProfileError, suggest
from dopplerkit.profile.messages import explain
from dopplerkit.profile.schema import Profile
from dopplerkit.shipped import shipped_folder

MAX_PROFILE_BYTES = 2**20

Table = dict[str, Any]
ProfileLike = Profile | str | os.PathLike[str] | Mapping[str, Any]
Overrides = Mapping[str, Any] | Iterable[str]


def shipped_profiles() -> dict[str, Path]:
    """The file of each shipped profile, by name."""
    return {path.stem: path for path in sorted(shipped_folder("hardware_profiles").glob("*.toml"))}


def load_profile(profile: ProfileLike, overrides: Overrides | None = None) -> Profile:
    """Load the description of an instrument, and check it.

    Parameters
    ----------
    profile : str, path, mapping or Profile
        The name of a shipped profile, a TOML file, or a mapping of the same shape.
    overrides : mapping or list of str, optional
        Keys to change, as ``{"spectrum.averages": 100}`` or ``["spectrum.averages=100"]``.

    Returns
    -------
    Profile
        The checked profile, which cannot be changed.

    Raises
    ------
    ProfileError
        If a key is unknown, or no instrument could have these values.

    Examples
    --------
    >>> import dopplerkit as dk
    >>> profile = dk.load_profile("spinnerlidar", {"spectrum.averages": 100})
    >>> profile.ray_length
    51200
    """
    if isinstance(profile, Profile):
        if not overrides:
            return profile
        origin, table = "profile", _as_table(profile)
    elif isinstance(profile, Mapping):
        origin, table = "profile", _with_base(dict(profile), Path(), ())
    else:
        origin, table = f"profile {profile}", _read(_find(os.fspath(profile), Path()), ())
    # A new kind empties its table, so it goes before the table's other keys.
    pairs = sorted(_pairs(overrides or {}), key=lambda pair: not pair[0].endswith(".kind"))
    for key, value in pairs:
        for name in reversed(key.split(".")):
            value = {name: value}
        table = _merge(table, value)
    return _validate(table, origin)


def parse_profile(text: str, origin: str) -> Profile:
    """The profile that ``dump_profile`` wrote."""
    return _validate(_parse(text, origin), origin)


def dump_profile(profile: Profile) -> str:
    """TOML that stands alone: defaults are spelt out, so that they may change later."""
    return tomli_w.dumps(_as_table(profile))


def _as_table(profile: Profile) -> Table:
    return profile.model_dump(mode="json", exclude_none=True)


def _find(name: str, folder: Path) -> Path:
    shipped = shipped_profiles()
    if name.lower() in shipped:
        return shipped[name.lower()]
    path = folder / Path(name).expanduser()
    if path.suffix or len(Path(name).parts) > 1 or os.path.exists(path):  # noqa: PTH110
        return path
    raise ProfileError(f"unknown profile '{name}': {suggest(name, shipped)}")


def _read(path: Path, children: tuple[Path, ...]) -> Table:
    origin = f"profile {path}"
    try:
        with path.open("rb") as file:
            data = file.read(MAX_PROFILE_BYTES + 1)
    except OSError as error:
        raise ProfileError(f"{origin}: {error.strerror}") from error
    if path.resolve() in children:
        raise ProfileError(f"{origin}: 'base' leads back to it")
    if len(data) > MAX_PROFILE_BYTES:
        raise ProfileError(
            f"{origin}: is too large for a profile, at over {MAX_PROFILE_BYTES:,} bytes"
        )
    # Windows editors add a byte-order mark, or save a comment's "°" in another encoding.
    encoding = "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    table = _parse(data.decode(encoding, errors="replace"), origin)
    return _with_base(table, path.parent, (*children, path.resolve()))


def _parse(text: str, origin: str) -> Table:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise ProfileError(f"{origin}: not valid TOML: {error}") from error


def _with_base(table: Table, folder: Path, children: tuple[Path, ...]) -> Table:
    if (base := table.pop("base", None)) is None:
        return table
    if not isinstance(base, str) or "\0" in base:
        raise ProfileError(f"base must be a profile's name or file, not {base!r}")
    return _merge(_read(_find(base, folder), children), table)


def _merge(base: Table, changes: Mapping[str, Any]) -> Table:
    merged = dict(base)
    for key, new in changes.items():
        old: Any = merged.get(key)
        both_tables = isinstance(old, dict) and isinstance(new, Mapping)
        # A table of another kind has other keys, so it starts afresh.
        if both_tables and new.get("kind", old.get("kind")) == old.get("kind"):
            new = _merge(old, new)
        merged[key] = new
    return merged


def _pairs(overrides: Overrides) -> Iterable[tuple[str, Any]]:
    if isinstance(overrides, Mapping):
        for key, value in overrides.items():
            yield key, value.tolist() if hasattr(value, "tolist") else value  # NumPy's
        return
    for override in [overrides] if isinstance(overrides, str) else overrides:
        key, equals, text = (part.strip() for part in override.partition("="))
        if not (key and equals):
            raise ProfileError(f"'{override}' is not KEY=VALUE, as in spectrum.averages=100")
        try:
            yield key, tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            yield key, text  # a bare word, since the shell has eaten the quotes


def _validate(table: Table, origin: str) -> Profile:
    try:
        return Profile.model_validate(table)
    except ValidationError as error:
        raise ProfileError(f"{origin}: {explain(error, Profile)}") from None
