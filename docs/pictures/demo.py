"""Draws demo.png, which heads the README."""

from pathlib import Path

import dopplerkit as dk

dk.demo(Path(__file__).with_suffix(".png"), overwrite=True)
