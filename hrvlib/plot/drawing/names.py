"""A measure's name as a reader would write it, and its unit."""

import re

# Longer endings come first.
_UNITS = {
    "_bpm2_s": "bpm²/s",
    "_mv_per_s": "mV/s",
    "_per_min": "/min",
    "_ms2": "ms²",
    "_ms": "ms",
    "_bpm": "bpm",
    "_hz": "Hz",
    "_mv": "mV",
    "_pct": "%",
    "_nu": "n.u.",
    "_log": "ln ms²",
    "_beats": "beats",
    "_min": "min",
    "_s": "s",
    "_h": "h",
}
_CAPITALS = re.compile(
    r"nn\d*|hr|rr|sd|sd[12]|sdnn|sdann|sdsd|sdqt|rmssd|tinn|cv|iqr|mad|[uv]?lf|[mh]f|csi|cvi|dfa"
    r"|mfdfa|mse|dwt|rsa|pat|ppa|dc|ac|pip|ials|pss|pas|p|pr|qrs|qt|qtvi|jt|st|j|af|stv|ltv|[a-d]|\d[lu]?v"
)
_WORDS = {
    "pnn50": "pNN50",
    "pnn20": "pNN20",
    "pnnx": "pNNx",
    "qtc": "QTc",
    **{f"level{n}": f"Level {n}" for n in range(1, 13)},
    "tpe": "Tpe",
    **{name: name.title() for name in ("fridericia", "framingham", "hodges")},
    **{f"sd{n}{side}": f"SD{n}{side}" for n in "12" for side in "ad"},
}
_WHOLE = {
    "lf_hf": "LF/HF",
    "sd1_sd2": "SD1/SD2",
    "qt_rr_slope": "QT/RR slope",
    "qt_rr_ms": "RR for QTc",
    "n_turbulence_beats": "Turbulence beats",
    "total_ms2": "Total power",
    "alpha1": "DFA α1",
    "alpha2": "DFA α2",
}


def title_and_unit(name: str) -> tuple[str, str]:
    """Split a name.

    Examples
    --------
    >>> title_and_unit("mean_hr_bpm"), title_and_unit("lf_hf")
    (('Mean HR', 'bpm'), ('LF/HF', ''))
    """
    ending = next((e for e in _UNITS if name.endswith(e) and not name.startswith("n_")), "")
    words = name.removesuffix(ending).removeprefix("n_").split("_")
    title = " ".join(_WORDS.get(w, w.upper() if _CAPITALS.fullmatch(w) else w) for w in words)
    if words[0] not in _WORDS:
        title = title[:1].upper() + title[1:]
    title = title.replace("Long term", "Long-term").replace("LF HF", "LF/HF")
    return _WHOLE.get(name, title), _UNITS.get(ending, "")


def label_of(name: str) -> str:
    """Give an axis's label, such as ``"RMSSD (ms)"``."""
    title, unit = title_and_unit(name)
    return f"{title} ({unit})" if unit else title


def rounded(value: float) -> str:
    """Write about three significant digits, and no exponent for a usual size.

    Examples
    --------
    >>> [rounded(value) for value in (1234.56, 42.195, 0.12345, 12.0)]
    ['1235', '42.2', '0.123', '12']
    """
    return f"{value + 0.0:.0f}" if abs(value) >= 99.95 or value % 1 == 0 else f"{value:#.3g}"
