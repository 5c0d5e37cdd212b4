import gzip

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hrvlib
from hrvlib.io.storage.kept import KeptSamples
from hrvlib.io.storage.pieces import HeldSamples
from hrvlib.io.tabular.delimited import text_table
from hrvlib.io.tabular.delimited.blocks import TextSamples


@given(st.integers(0, 99), st.sampled_from([0, 100_000, 10**9]), st.sampled_from([1, 17]))
def test_any_range_is_the_sources_own_to_the_bit(seed, room, decimals):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=150_000).round(decimals)
    values[rng.integers(150_000, size=4)] = np.nan, np.inf, -0.0, 0.0
    source = KeptSamples(HeldSamples(values), room)
    for start, last in [*np.sort(rng.integers(150_000, size=(6, 2))).tolist(), (0, 149_999)]:
        assert source.read(start, last + 1).tobytes() == values[start : last + 1].tobytes()


def test_no_more_is_kept_than_there_is_room_for():
    source = KeptSamples(HeldSamples(np.zeros(10**6)), 200_000)
    source.read(0, 10**6)
    assert len(source._blocks) == 4


def test_analyze_parses_a_text_file_once_and_keeps_none_of_it(tmp_path, monkeypatch):
    samples = hrvlib.simulate.example().signal[:].round(3)
    np.savetxt(path := tmp_path / "ecg.csv", samples, "%.3f", header="ECG (mV)", comments="")
    fs, read, parsed = hrvlib.simulate.example().signal.fs, TextSamples.read, []
    monkeypatch.setattr(text_table, "_MOST_HELD_VALUES", 0)
    recording = hrvlib.read(path, fs=fs)
    monkeypatch.setattr(
        TextSamples, "read", lambda *own: parsed.append(own[2] - own[1]) or read(*own)
    )
    result = hrvlib.analyze(recording)
    assert sum(parsed) == len(samples)
    assert result.ecg[0] is recording.signals[0]
    expected = hrvlib.analyze(hrvlib.Signal(samples, fs, unit="mV")).summary
    assert result.summary.equals(expected)


@pytest.mark.parametrize("opener", [open, gzip.open])
def test_only_a_compressed_array_is_worth_keeping(tmp_path, opener):
    with opener(path := tmp_path / "ecg.npy", "wb") as file:
        np.save(file, hrvlib.simulate.example().signal[:])
    assert hrvlib.read(path, fs=250).signals[0].samples.costly == (opener is gzip.open)
