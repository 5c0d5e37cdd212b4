"""Label beats against the subject's own normal beat, and mark fibrillation and pacing."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hrvlib.core import Beats, InputError, Profile, Signal, get_profile
from hrvlib.core.beats import LABELS, require_beats
from hrvlib.core.frozen import Bools, Floats, Floats32
from hrvlib.core.span import touched
from hrvlib.core.work import threaded_map, with_progress
from hrvlib.detect import network
from hrvlib.detect.front_end import design
from hrvlib.detect.labels.beat_features import BeatFeatures, blocks_of, describe_beats, grouped
from hrvlib.detect.labels.decisions import Probabilities, decide
from hrvlib.detect.labels.fibrillation import with_timing
from hrvlib.detect.labels.inputs import SECOND
from hrvlib.detect.leads import Leads, as_leads

_SECOND_LEAD_SHARE = 0.4


def classify(
    ecg: Leads,
    beats: Beats,
    *,
    fs: float | None = None,
    profile: str | Profile | None = None,
    n_jobs: int | None = None,
    progress: bool = False,
) -> Beats:
    """Classify beats into the AAMI classes, and detect atrial fibrillation and pacing.

    Small fitted networks compare each beat's shape and timing with the subject's own normal beat.

    Parameters
    ----------
    ecg
        As in `r_peaks`. Of several leads, each beat is judged in the one that it was found in,
        with the help of the first of the others.
    beats
        From `r_peaks` or elsewhere; each time must lie within about 50 ms of its QRS.
    fs
        Sampling rate in Hz of an array.
    profile
        By default the one that the beats were found with, or else ``"adult"``.
    n_jobs, progress
        As in `r_peaks`.

    Returns
    -------
    Beats
        The same times, with `rhythms`, `sinus_probability` and the labels N (normal),
        S (supraventricular), V (ventricular), F (fusion) and Q (paced, or too disturbed to trust).

    References
    ----------
    ANSI/AAMI EC57, Testing and reporting performance results of cardiac rhythm and ST segment
    measurement algorithms, for the classes.

    Examples
    --------
    >>> from hrvlib import simulate
    >>> from hrvlib.detect import r_peaks
    >>> made = simulate.ecg(simulate.intervals(120), fs=250, ectopic_shares={"S": 0.02, "V": 0.03})
    >>> classify(made.signal, r_peaks(made.signal))
    Beats(140: 133 N, 3 S, 4 V)
    """
    leads = as_leads(ecg, fs)
    beats = require_beats(beats, leads[0].duration_s)
    profile = get_profile(beats.settings.get("profile", "adult") if profile is None else profile)
    source = np.zeros(len(beats), dtype=np.int64)
    if beats.leads is not None and len(leads) > 1:
        source = beats.leads
        if source.max(initial=0) >= len(leads):
            raise InputError(f"The beats were found in more leads than the {len(leads)} given.")
    found = np.zeros((len(LABELS) + 3, len(beats)))
    for i in np.unique(source).tolist():
        second_lead = leads[i == 0] if len(leads) > 1 else None
        _judge(leads[i], second_lead, profile, beats, source == i, found, n_jobs, progress)
    if not profile.human:
        # What is premature, fibrillating or paced was learned from people. An animal's sinus rhythm
        # changes more abruptly, so only shape is judged here.
        found[0] += found[1]
        found[[1, -3, -2]] = 0
    found[-3] = with_timing(found[-3], beats.times_s, gaps_before(beats), n_jobs)
    labelled = decide(beats, Probabilities(found[:-3], *found[-3:]))
    if profile.in_utero:
        # The classifier knows no fetus, so its label N does not excuse an interval from the rule.
        return replace(labelled, classified=False, sinus_probability=None)
    return labelled


def gaps_before(beats: Beats) -> Bools:
    """Mark the first beat, and each that follows an unreadable span."""
    times_s = beats.times_s
    return np.concatenate([[True], touched(beats.unreadable, times_s[:-1], times_s[1:])])


def _judge(
    lead: Signal,
    second_lead: Signal | None,
    profile: Profile,
    beats: Beats,
    wanted: Bools,
    found: Floats,
    n_jobs: int | None,
    progress: bool,
) -> None:
    """Fill in the wanted beats' probabilities, a row for each of those in `Probabilities`."""
    networks, after_gap = network.load("classifier"), gaps_before(beats)

    def judge(group: list[slice]) -> None:
        features = describe_beats(
            lead, second_lead, profile, beats.times_s, after_gap, wanted, group
        )
        rows = _probabilities(features, networks).take(features.own, axis=1)
        for block in group:
            own, rows = np.hsplit(rows, [block.stop - block.start])
            np.copyto(found[:, block], own, where=wanted[block])

    blocks = [b for b in blocks_of(beats.times_s, design(lead.fs, profile)) if wanted[b].any()]
    groups = grouped(blocks, beats.times_s, max(lead.fs, second_lead.fs if second_lead else 0))
    list(
        with_progress(threaded_map(judge, groups, n_jobs), len(groups), "Labelling beats", progress)
    )


def _probabilities(features: BeatFeatures, networks: Mapping[str, network.Network]) -> Floats:
    tables = features.tables
    of_labels = _softmax(network.evaluate(networks["beat"], tables["beat"].values))
    of_labels[-1, features.after_loss], of_labels[0, features.after_loss] = 1, 0
    fibrillation, pacing = (
        network.evaluate(networks[name], tables[name].values) for name in ("fibrillation", "pacing")
    )
    if second := tables.get(SECOND + "fibrillation"):
        usable = tables["beat"].values[:, tables["beat"].names.index(SECOND + "usable")]
        in_second = network.evaluate(networks["fibrillation"], second.values)
        fibrillation += _SECOND_LEAD_SHARE * usable * (in_second - fibrillation)
    return np.vstack([of_labels, _softmax(fibrillation), _softmax(pacing), features.mistimed])


def _softmax(logits: Floats32) -> Floats:
    """Read one row of logits as a yes or no, and several as exclusive classes."""
    odds = np.exp(np.clip(logits, -60, 60).astype(np.float64))
    probabilities: Floats = odds / (odds.sum(axis=0) + (len(odds) == 1))
    return probabilities
